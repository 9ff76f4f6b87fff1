//! The bytes of a log frame: header, body, end mark. See `docs/internals/format.md`.

use crate::model::limits::{KEY_BYTES, VALUE_BYTES};
use crate::model::{Bytes, TableId, Time, Ts};
use crate::storage::codec::{Decoder, put_bytes, put_varint};
use std::cell::Cell;
use xxhash_rust::xxh3::{Xxh3, xxh3_64, xxh3_64_with_seed};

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
const DELETE_RANGE: u8 = 4;
const DELETE_LISTED_RANGE: u8 = 5;

/// A buffer up to this size is used again. Allocating one for each commit fragments glibc's heap.
const LARGEST_SPARE: usize = 16 << 10;

/// A commit that writes more than this does not copy its values of at least that size.
const LARGE_COMMIT: usize = 256 << 10;
const LARGE_VALUE: usize = 2 << 10;

thread_local!(static SPARE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });

/// Keeps the buffer for this thread's next frame.
pub fn give_back(mut buffer: Vec<u8>) {
    if (1..=LARGEST_SPARE).contains(&buffer.capacity()) {
        buffer.clear();
        let _ = SPARE.try_with(|spare| spare.set(buffer));
    }
}

/// Where a frame lies. A header is valid only there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FramePosition {
    pub salt: u64,
    pub segment: u64,
    pub offset: u64,
}

impl FramePosition {
    pub fn start_of(salt: u64, segment: u64) -> Self {
        Self { salt, segment, offset: 0 }
    }

    fn checksum(self, header: &[u8]) -> u64 {
        let seed = self.salt ^ self.segment.rotate_left(40) ^ self.offset;
        xxh3_64_with_seed(&header[..CHECKED_HEADER_BYTES], seed)
    }
}

pub struct Header {
    pub body_bytes: u32,
    body_checksum: u64,
    /// How much of the segment was known to be on disk when the frame was appended. `None` if not even
    /// the segment before was.
    pub synced: Option<u64>,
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
            synced: Some(input.u64()?).filter(|&synced| synced != u64::MAX),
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
        zero_sectors([body].into_iter(), place) > self.zero_sectors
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

fn zero_sectors<'a>(body: impl Iterator<Item = &'a [u8]>, place: FramePosition) -> u32 {
    let mut filled = ((place.offset + HEADER_BYTES as u64) % SECTOR as u64) as usize;
    // A sector that began before the body does not count.
    let (mut is_zero, mut count) = (filled == 0, 0);
    for mut part in body {
        while let Some(rest) = part.split_off(..SECTOR - filled) {
            count += u32::from(is_zero && *rest == [0; SECTOR][filled..]);
            (filled, is_zero) = (0, true);
        }
        is_zero = is_zero && *part == [0; SECTOR][..part.len()];
        filled += part.len();
    }
    count
}

/// One write of a transaction. No value means a delete.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoggedWrite<'a> {
    pub table: TableId,
    pub key: &'a [u8],
    pub value: Option<&'a [u8]>,
}

/// A range tombstone. It deletes the older rows from one key to another, with both.
#[derive(Clone, Copy)]
pub struct LoggedRange<'a> {
    pub table: TableId,
    pub first: &'a [u8],
    pub last: &'a [u8],
    /// Whether the commit's writes name each row that it deletes.
    pub is_listed: bool,
}

/// What history and other processes need of a commit beyond what recovery does.
pub struct Note<'a> {
    /// Zero while history is off.
    pub time: Time,
    /// Empty if it has none.
    pub label: &'a str,
    /// Its writes that a younger commit had already overwritten.
    pub superseded: Vec<LoggedWrite<'a>>,
}

pub struct Commit<'a> {
    pub ts: Ts,
    /// They take effect before the writes.
    pub ranges: Ranges<'a>,
    pub writes: Writes<'a>,
    /// Zero without a note.
    pub time: Time,
    pub label: &'a str,
    pub superseded: Writes<'a>,
}

impl<'a> Commit<'a> {
    pub fn all_writes(&self) -> impl Iterator<Item = LoggedWrite<'a>> + use<'a> {
        self.writes.clone().chain(self.superseded.clone())
    }

    /// Those that it changes, with repeats.
    pub fn tables(&self) -> impl Iterator<Item = TableId> + use<'a> {
        self.ranges.clone().map(|range| range.table).chain(self.all_writes().map(|write| write.table))
    }
}

/// Decodes range tombstones. It ends at anything else.
#[derive(Clone)]
pub struct Ranges<'a>(Decoder<'a>);

impl<'a> Iterator for Ranges<'a> {
    type Item = LoggedRange<'a>;

    fn next(&mut self) -> Option<LoggedRange<'a>> {
        let mut input = self.0.clone();
        let operation =
            input.u8().filter(|operation| matches!(*operation, DELETE_RANGE | DELETE_LISTED_RANGE))?;
        let (table, first) = (input.varint()?, input.bytes().filter(|first| first.len() <= KEY_BYTES)?);
        let last = input.bytes().filter(|&last| last.len() <= KEY_BYTES && first <= last)?;
        self.0 = input;
        Some(LoggedRange { table, first, last, is_listed: operation == DELETE_LISTED_RANGE })
    }
}

impl<'a> Ranges<'a> {
    /// Moves `input` past the tombstones at its start.
    fn take_from(input: &mut Decoder<'a>) -> Self {
        let (ranges, mut passed) = (Self(input.clone()), Self(input.clone()));
        passed.by_ref().for_each(drop);
        *input = passed.0;
        ranges
    }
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
pub struct Frame {
    /// Zero in a seal.
    pub ts: Ts,
    pub(super) bytes: Vec<u8>,
    /// The values that are left out of `bytes`, each with the offset at which it belongs.
    shared: Vec<(usize, Bytes)>,
}

impl Frame {
    /// Begins a commit of about so many writes, and bytes of keys and values.
    pub fn start_commit(ts: Ts, writes: usize, bytes: usize) -> OpenFrame {
        let shares = bytes > LARGE_COMMIT;
        let copied = if shares { bytes.min(writes * LARGE_VALUE) } else { bytes };
        let mut frame = Self { ts, ..Self::start(COMMIT, copied + 8 * writes) };
        frame.bytes.extend_from_slice(&ts.to_le_bytes());
        OpenFrame { frame, shares }
    }

    /// The last frame of a segment: the log goes on in the next.
    pub fn seal() -> Self {
        Self::start(SEAL, 0).finish()
    }

    fn start(kind: u8, capacity: usize) -> Self {
        let mut bytes = SPARE.try_with(Cell::take).unwrap_or_default();
        bytes.reserve_exact(HEADER_BYTES + capacity + 16);
        bytes.resize(HEADER_BYTES, 0);
        bytes.push(kind);
        Self { ts: 0, bytes, shared: Vec::new() }
    }

    fn finish(mut self) -> Self {
        self.bytes.push(END_MARK);
        let checksum = if self.shared.is_empty() {
            xxh3_64(&self.bytes[HEADER_BYTES..self.bytes.len() - 1])
        } else {
            let mut hasher = Xxh3::new();
            self.body().for_each(|part| hasher.update(part));
            hasher.digest()
        };
        let len = u32::try_from(self.len() - HEADER_BYTES - 1);
        let len = len.expect("the transaction limit keeps a frame under 4 GiB");
        self.bytes[..4].copy_from_slice(&len.to_le_bytes());
        self.bytes[4..12].copy_from_slice(&checksum.to_le_bytes());
        self
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len() + self.shared.iter().map(|(_, value)| value.len()).sum::<usize>()
    }

    /// Whether `bytes` is all of it, and quick to copy.
    pub(super) fn is_small(&self) -> bool {
        self.shared.is_empty() && self.bytes.len() < LARGE_COMMIT
    }

    /// Its bytes in order, without so many at its start and at its end.
    pub(super) fn parts(&self, mut start: usize, end: usize) -> impl Iterator<Item = &[u8]> {
        let last = self.shared.last().map_or(start, |&(offset, _)| offset)..self.bytes.len() - end;
        let pairs = self.shared.iter().flat_map(move |(offset, value)| {
            [&self.bytes[std::mem::replace(&mut start, *offset)..*offset], &value[..]]
        });
        pairs.chain([&self.bytes[last]])
    }

    fn body(&self) -> impl Iterator<Item = &[u8]> {
        self.parts(HEADER_BYTES, 1)
    }

    /// See [`Header::synced`].
    pub(super) fn place(&mut self, place: FramePosition, synced: Option<u64>) {
        let zero_sectors = if self.bytes.len() < SECTOR && self.shared.is_empty() {
            0
        } else {
            zero_sectors(self.body(), place)
        };
        self.bytes[12..20].copy_from_slice(&synced.unwrap_or(u64::MAX).to_le_bytes());
        self.bytes[20..CHECKED_HEADER_BYTES].copy_from_slice(&zero_sectors.to_le_bytes());
        let checksum = place.checksum(&self.bytes);
        self.bytes[CHECKED_HEADER_BYTES..HEADER_BYTES].copy_from_slice(&checksum.to_le_bytes());
    }
}

/// A commit's frame, while its writes are added.
pub struct OpenFrame {
    frame: Frame,
    shares: bool,
}

impl OpenFrame {
    /// It must come before any write.
    pub fn push_range(&mut self, LoggedRange { table, first, last, is_listed }: LoggedRange) {
        let bytes = &mut self.frame.bytes;
        bytes.push(if is_listed { DELETE_LISTED_RANGE } else { DELETE_RANGE });
        put_varint(bytes, table.into());
        put_bytes(bytes, first);
        put_bytes(bytes, last);
    }

    /// `shared` is the same value, if that has an allocation of its own.
    #[inline]
    pub fn push(&mut self, LoggedWrite { table, key, value }: LoggedWrite, shared: Option<&Bytes>) {
        let bytes = &mut self.frame.bytes;
        bytes.push(if value.is_some() { PUT } else { DELETE });
        put_varint(bytes, table.into());
        put_bytes(bytes, key);
        match (value, shared) {
            (_, Some(value)) if self.shares && value.len() >= LARGE_VALUE => {
                put_varint(bytes, value.len() as u64);
                self.frame.shared.push((bytes.len(), value.clone()));
            }
            (Some(value), _) => put_bytes(bytes, value),
            (None, _) => {}
        }
    }

    /// A note that says nothing is left out.
    pub fn finish(mut self, Note { time, label, superseded }: Note) -> Frame {
        if time > 0 || !label.is_empty() || !superseded.is_empty() {
            let bytes = &mut self.frame.bytes;
            // Or the buffer of a huge commit would double.
            bytes.reserve_exact(label.len() + 16);
            bytes.push(NOTE);
            bytes.extend(time.to_le_bytes());
            put_bytes(bytes, label.as_bytes());
            superseded.into_iter().for_each(|write| self.push(write, None));
        }
        self.frame.finish()
    }
}

#[cfg(test)]
impl Frame {
    pub fn commit<'a>(ts: Ts, changes: impl Iterator<Item = LoggedWrite<'a>>) -> Self {
        let mut frame = Self::start_commit(ts, 0, 0);
        changes.for_each(|change| frame.push(change, None));
        frame.finish(Note { time: 0, label: "", superseded: Vec::new() })
    }

    /// Any body, with valid checksums and perhaps a false length.
    pub fn forged(body: &[u8], claimed_len: Option<u32>) -> Self {
        let mut frame =
            Self { ts: 0, bytes: [&[0; HEADER_BYTES], body].concat(), shared: Vec::new() }.finish();
        frame.bytes[..4].copy_from_slice(&claimed_len.unwrap_or(body.len() as u32).to_le_bytes());
        frame
    }

    pub fn placed(mut self, place: FramePosition, synced: u64) -> Vec<u8> {
        self.place(place, Some(synced));
        Vec::from_iter(self.parts(0, 0)).concat()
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
                let (ts, ranges) = (input.u64()?, Ranges::take_from(&mut input));
                let writes = Writes::take_from(&mut input);
                let (time, label) = match input.u8() {
                    None => (0, ""),
                    Some(NOTE) => (input.u64()?, input.text()?),
                    Some(_) => return None,
                };
                let superseded = Writes::take_from(&mut input);
                input.0.is_empty().then_some(Self::Commit(Commit {
                    ts,
                    ranges,
                    writes,
                    time,
                    label,
                    superseded,
                }))
            }
            _ => None,
        }
    }
}

/// For whole frames that have never left memory.
pub fn commits_in(frames: &[u8]) -> impl Iterator<Item = Commit<'_>> {
    let mut input = Decoder(frames);
    let bodies = std::iter::from_fn(move || {
        let len = Decoder(input.take(HEADER_BYTES)?).u32()? as usize;
        input.take(len + 1).map(|body| &body[..len])
    });
    bodies.filter_map(|body| if let Body::Commit(commit) = Body::decode(body)? { Some(commit) } else { None })
}
