//! From a file to its words.

use std::collections::HashMap;
use std::path::Path;
use std::{fs, io};

/// A longer run is encoded data rather than a word, and might not fit in a key.
const LONGEST_WORD_BYTES: usize = 255;
/// Each thread holds a whole file in memory.
const LARGEST_FILE_BYTES: u64 = 256 << 20;

/// The error's kind is `InvalidData` if the file is not text.
pub fn read(path: &Path) -> io::Result<String> {
    if fs::metadata(path)?.len() > LARGEST_FILE_BYTES {
        let message = format!("it is larger than {} MiB", LARGEST_FILE_BYTES >> 20);
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
    }
    let message = "it is not text in UTF-8, or in UTF-16 with a byte-order mark";
    decode(fs::read(path)?).ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, message))
}

/// Guesses no encoding, since a wrong guess would count words that are not there.
fn decode(bytes: Vec<u8>) -> Option<String> {
    let text = match &bytes[..] {
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    // Binary data, UTF-32 and unmarked UTF-16 can get this far, and give themselves away by zeros.
    text.filter(|text| !text.contains('\0'))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok).collect()
}

/// Some editors store an accent as a character of its own, which must not split its word.
fn is_part_of_word(character: char) -> bool {
    character.is_alphanumeric() || ('\u{300}'..='\u{36F}').contains(&character)
}

/// A word is a run of letters, digits and accents, in lower case.
pub fn count_words(text: &str) -> HashMap<String, u64> {
    let mut counts = HashMap::new();
    for word in text.split(|character| !is_part_of_word(character)) {
        if (1..=LONGEST_WORD_BYTES).contains(&word.len()) {
            *counts.entry(word.to_lowercase()).or_default() += 1;
        }
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_marked_encoding_gives_the_same_words() {
        let text = format!("\u{FEFF}Café, CAFÉ;\r\nx86_64 {}", "z".repeat(LONGEST_WORD_BYTES + 1));
        let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        let expected = HashMap::from([("café".into(), 2), ("x86".into(), 1), ("64".into(), 1)]);
        for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(count_words(&decode(bytes).unwrap()), expected);
        }
    }

    #[test]
    fn a_combining_accent_stays_in_its_word() {
        assert_eq!(count_words("nai\u{308}ve"), HashMap::from([("nai\u{308}ve".into(), 1)]));
    }

    #[test]
    fn no_encoding_is_guessed() {
        let (latin1, unmarked_utf16) = (b"caf\xE9", b"h\0i\0");
        let (cut_utf16, utf32) = (b"\xFF\xFEh\0i", b"\xFF\xFE\0\0h\0\0\0");
        for bytes in [&latin1[..], unmarked_utf16, cut_utf16, utf32] {
            assert_eq!(decode(bytes.to_vec()), None);
        }
    }
}
