//! The bytes of a log frame: header, body, end mark. See `docs/format.md`.

use crate::model::limits::{KEY_BYTES, VALUE_BYTES};
use crate::model::{TableId, Time, Ts};
use crate::storage::codec::{Decoder, put_bytes, put_varint};
use std::cell::Cell;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

pub const HEADER_BYTES: usize = 32;
const CHECKED_HEADER_BYTES: usize = 24;
/// What a disk writes whole or not at all.
pub const SECTOR: usize = 512;
/// Not zero, so that it shows whether the frame's last sector was written.
pub const END_MARK: u8 = 0xC5;

const COMMIT: u8 = 1;
const SEAL: u8 = 2;
const PUT: u8 = 1;
const DELETE: u8 = 2;
const NOTE: u8 = 3;

/// A buffer up to this size is used again. Allocating one for each commit fragments glibc's heap.
const LARGEST_SPARE: usize = 16 << 10;

thread_local!(static SPARE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });

/// Keeps the buffer for this thread's next frame.
pub fn give_back(mut buffer: Vec<u8>) {
    if (1..=LARGEST_SPARE).contains(&buffer.capacity()) {
        buffer.clear();
        let _ = SPARE.try_with(|spare| spare.set(buffer));
    }
}

/// Where a frame lies. A header is valid only there.
#[derive(Clone, Copy)]
pub struct FramePosition {
    pub salt: u64,
    pub segment: u64,
    pub offset: u64,
}

impl FramePosition {
    fn checksum(self, header: &[u8]) -> u64 {
        let seed = self.salt ^ self.segment.rotate_left(40) ^ self.offset;
        xxh3_64_with_seed(&header[..CHECKED_HEADER_BYTES], seed)
    }
}

pub struct Header {
    pub body_bytes: u32,
    body_checksum: u64,
    /// How much of the segment was known to be on disk when the frame was appended.
    pub synced: u64,
    /// How many sectors within the body rightly hold only zeros.
    zero_sectors: u32,
}

impl Header {
    pub fn decode(bytes: &[u8], place: FramePosition) -> Option<Self> {
        let mut input = Decoder(bytes);
        let body_bytes = input.u32().filter(|&len| len > 0)?;
        let header = Self {
            body_bytes,
            body_checksum: input.u64()?,
            synced: input.u64()?,
            zero_sectors: input.u32()?,
        };
        (input.u64()? == place.checksum(bytes)).then_some(header)
    }

    pub fn frame_bytes(&self) -> u64 {
        HEADER_BYTES as u64 + u64::from(self.body_bytes) + 1
    }

    pub fn matches(&self, body: &[u8]) -> bool {
        xxh3_64(body) == self.body_checksum
    }

    pub fn lost_a_sector(&self, body: &[u8], place: FramePosition) -> bool {
        zero_sectors(body, place) > self.zero_sectors
    }

    /// The valid header that differs from `bytes` in one bit, if there is one.
    pub fn one_bit_from(bytes: &[u8], place: FramePosition) -> Option<Self> {
        (0..bytes.len() * 8).find_map(|bit| {
            let mut flipped = bytes.to_vec();
            flipped[bit / 8] ^= 1 << (bit % 8);
            Self::decode(&flipped, place)
        })
    }
}

fn zero_sectors(body: &[u8], place: FramePosition) -> u32 {
    let start = place.offset + HEADER_BYTES as u64;
    let aligned = body.get((start.next_multiple_of(SECTOR as u64) - start) as usize..).unwrap_or_default();
    aligned.as_chunks().0.iter().filter(|&sector| *sector == [0; SECTOR]).count() as u32
}

/// One write of a transaction. No value means a delete.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoggedWrite<'a> {
    pub table: TableId,
    pub key: &'a [u8],
    pub value: Option<&'a [u8]>,
}

/// What history needs of a commit beyond what recovery does.
pub struct Note<'a> {
    pub time: Time,
    /// Empty if it has none.
    pub label: &'a str,
    /// Its writes that a younger commit had already overwritten.
    pub superseded: Vec<LoggedWrite<'a>>,
}

pub struct Commit<'a> {
    pub ts: Ts,
    pub writes: Writes<'a>,
    /// Zero without a note.
    pub time: Time,
    pub label: &'a str,
    pub superseded: Writes<'a>,
}

/// Decodes writes as they are asked for, since a list of them could be larger than their frame. It ends at
/// anything else.
#[derive(Clone)]
pub struct Writes<'a>(Decoder<'a>);

impl<'a> Iterator for Writes<'a> {
    type Item = LoggedWrite<'a>;

    fn next(&mut self) -> Option<LoggedWrite<'a>> {
        let mut input = self.0.clone();
        let operation = input.u8().filter(|operation| matches!(*operation, PUT | DELETE))?;
        let (table, key) = (input.varint()?, input.bytes().filter(|key| key.len() <= KEY_BYTES)?);
        let value = if operation == PUT {
            Some(input.bytes().filter(|value| value.len() <= VALUE_BYTES)?)
        } else {
            None
        };
        self.0 = input;
        Some(LoggedWrite { table, key, value })
    }
}

impl<'a> Writes<'a> {
    /// Moves `input` past the writes at its start.
    fn take_from(input: &mut Decoder<'a>) -> Self {
        let (writes, mut passed) = (Self(input.clone()), Self(input.clone()));
        passed.by_ref().for_each(drop);
        *input = passed.0;
        writes
    }
}

/// A frame that lacks only what depends on its place, so that the costly part needs no lock.
pub struct Frame(Vec<u8>);

impl Frame {
    /// Begins a commit of about so many writes, and bytes of keys and values.
    pub fn start_commit(ts: Ts, writes: usize, bytes: usize) -> OpenFrame {
        let mut bytes = Self::start(COMMIT, bytes + 8 * writes);
        bytes.extend_from_slice(&ts.to_le_bytes());
        OpenFrame(bytes)
    }

    /// The last frame of a segment: the log goes on in the next.
    pub fn seal() -> Self {
        Self::finish(Self::start(SEAL, 0))
    }

    fn start(kind: u8, capacity: usize) -> Vec<u8> {
        let mut bytes = SPARE.try_with(Cell::take).unwrap_or_default();
        bytes.reserve_exact(HEADER_BYTES + capacity + 16);
        bytes.resize(HEADER_BYTES, 0);
        bytes.push(kind);
        bytes
    }

    fn finish(mut bytes: Vec<u8>) -> Self {
        let (header, body) = bytes.split_at_mut(HEADER_BYTES);
        let len = u32::try_from(body.len()).expect("the transaction limit keeps a frame under 4 GiB");
        header[..4].copy_from_slice(&len.to_le_bytes());
        header[4..12].copy_from_slice(&xxh3_64(body).to_le_bytes());
        bytes.push(END_MARK);
        Self(bytes)
    }

    pub fn placed(mut self, place: FramePosition, synced: u64) -> Vec<u8> {
        let zero_sectors = zero_sectors(&self.0[HEADER_BYTES..self.0.len() - 1], place);
        self.0[12..20].copy_from_slice(&synced.to_le_bytes());
        self.0[20..CHECKED_HEADER_BYTES].copy_from_slice(&zero_sectors.to_le_bytes());
        let checksum = place.checksum(&self.0);
        self.0[CHECKED_HEADER_BYTES..HEADER_BYTES].copy_from_slice(&checksum.to_le_bytes());
        self.0
    }
}

/// A commit's frame, while its writes are added.
pub struct OpenFrame(Vec<u8>);

impl OpenFrame {
    #[inline]
    pub fn push(&mut self, LoggedWrite { table, key, value }: LoggedWrite) {
        self.0.push(if value.is_some() { PUT } else { DELETE });
        put_varint(&mut self.0, table.into());
        put_bytes(&mut self.0, key);
        if let Some(value) = value {
            put_bytes(&mut self.0, value);
        }
    }

    pub fn finish(mut self, note: Option<Note>) -> Frame {
        if let Some(Note { time, label, superseded }) = note {
            // Or the buffer of a huge commit would double.
            self.0.reserve_exact(label.len() + 16);
            self.0.push(NOTE);
            self.0.extend(time.to_le_bytes());
            put_bytes(&mut self.0, label.as_bytes());
            superseded.into_iter().for_each(|change| self.push(change));
        }
        Frame::finish(self.0)
    }
}

#[cfg(test)]
impl Frame {
    pub fn commit<'a>(ts: Ts, changes: impl Iterator<Item = LoggedWrite<'a>>) -> Self {
        let mut frame = Self::start_commit(ts, 0, 0);
        changes.for_each(|change| frame.push(change));
        frame.finish(None)
    }

    /// Any body, with valid checksums and perhaps a false length.
    pub fn forged(body: &[u8], claimed_len: Option<u32>) -> Self {
        let mut frame = Self::finish([&[0; HEADER_BYTES], body].concat());
        frame.0[..4].copy_from_slice(&claimed_len.unwrap_or(body.len() as u32).to_le_bytes());
        frame
    }
}

pub enum Body<'a> {
    Commit(Commit<'a>),
    Seal,
}

impl<'a> Body<'a> {
    pub fn decode(body: &'a [u8]) -> Option<Self> {
        let mut input = Decoder(body);
        match input.u8()? {
            SEAL => Some(Self::Seal),
            COMMIT => {
                let (ts, writes) = (input.u64()?, Writes::take_from(&mut input));
                let (time, label) = match input.u8() {
                    None => (0, ""),
                    Some(NOTE) => (input.u64()?, input.text()?),
                    Some(_) => return None,
                };
                let superseded = Writes::take_from(&mut input);
                input.0.is_empty().then_some(Self::Commit(Commit { ts, writes, time, label, superseded }))
            }
            _ => None,
        }
    }
}
