//! Reads text a line at a time, in bounded memory, however an editor saved it.
//!
//! The text becomes keys and values, so nothing is guessed or replaced: a line that is not Unicode is refused.

use crate::exit::Code;
use anyhow::Result;
use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};

/// The largest value takes 128 MiB in hexadecimal, and 192 MiB as JSON that escapes all but ASCII.
const LINE_BYTES: usize = 200 << 20;

/// Lines of UTF-8 or UTF-16, ended by LF, CRLF or CR.
pub struct Lines<R> {
    input: BufReader<Chain<Cursor<Vec<u8>>, R>>,
    /// How two bytes make a unit, if the text is UTF-16.
    utf16: Option<fn([u8; 2]) -> u16>,
    after_cr: bool,
    number: u64,
}

impl<R: Read> Lines<R> {
    pub fn new(mut input: R) -> io::Result<Self> {
        let mut start = Vec::new();
        input.by_ref().take(2).read_to_end(&mut start)?;
        // Without a byte-order mark, the zero byte of the first character gives UTF-16 away.
        let utf16: Option<fn([u8; 2]) -> u16> = match start[..] {
            [0xFF, 0xFE] | [1..=0xFF, 0] => Some(u16::from_le_bytes),
            [0xFE, 0xFF] | [0, 1..=0xFF] => Some(u16::from_be_bytes),
            _ => None,
        };
        let input = BufReader::with_capacity(64 << 10, Cursor::new(start).chain(input));
        Ok(Self { input, utf16, after_cr: false, number: 0 })
    }

    /// The number of the line that was read last, or that could not be.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The next line that is not blank, without its end.
    pub fn next(&mut self) -> Result<Option<String>> {
        loop {
            self.number += 1;
            let line = self.read().map_err(|error| Code::BadInput.because(error.to_string()))?;
            if line.as_ref().is_none_or(|line| !line.trim().is_empty()) {
                return Ok(line);
            }
        }
    }

    fn read(&mut self) -> io::Result<Option<String>> {
        let line = match self.utf16 {
            None => self.units(|[byte]| byte)?.map(|units| String::from_utf8(units).ok()),
            Some(unit) => self.units(unit)?.map(|units| String::from_utf16(&units).ok()),
        };
        let Some(line) = line else { return Ok(None) };
        let mut line = line.ok_or_else(not_unicode)?;
        // Not only on the first line, since files get joined.
        line.drain(..line.len() - line.trim_start_matches('\u{FEFF}').len());
        Ok(Some(line))
    }

    fn units<const N: usize, U: Copy + Into<u16>>(
        &mut self,
        unit: impl Fn([u8; N]) -> U,
    ) -> io::Result<Option<Vec<U>>> {
        let mut line = Vec::new();
        while !self.input.fill_buf()?.is_empty() {
            let mut bytes = [0; N];
            self.input.read_exact(&mut bytes).map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => {
                    io::Error::other("the input ends in the middle of a character")
                }
                _ => error,
            })?;
            let unit = unit(bytes);
            let after_cr = std::mem::replace(&mut self.after_cr, unit.into() == 0x0D);
            match unit.into() {
                0x00 => return Err(not_unicode()),
                0x0A if after_cr => {}
                0x0A | 0x0D => return Ok(Some(line)),
                _ if line.len() * N >= LINE_BYTES => {
                    return Err(io::Error::other(format!("a line is limited to {} MiB", LINE_BYTES >> 20)));
                }
                _ => line.push(unit),
            }
        }
        Ok(Some(line).filter(|line| !line.is_empty()))
    }
}

fn not_unicode() -> io::Error {
    io::Error::other("this is not text in UTF-8 or UTF-16; save it as UTF-8")
}
