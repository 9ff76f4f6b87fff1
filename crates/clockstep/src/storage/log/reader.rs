//! Reads the log after a crash, and tells a torn tail from damage.
//!
//! A crash leaves unsynced sectors either written or zero, in any mixture. So a bad frame is a torn
//! tail only if nothing shows that it had been synced, and it looks the way a crash leaves it.

use super::frame::{Body, Commit, END_MARK, FramePosition, HEADER_BYTES, Header, SECTOR};
use super::segment;
use crate::model::{Error, Result};
use crate::storage::disk::{Access, Context, Directory, File, FileReader};
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

const CHUNK: usize = 64 << 10;

/// Passes each commit from segment `first` on to `apply`, in log order.
/// Returns the number of an empty or new segment in which the log can go on.
pub fn replay(
    directory: &Directory,
    salt: u64,
    first: u64,
    mut apply: impl FnMut(&Commit) -> Result<()>,
) -> Result<u64> {
    let numbers = segment::list(directory)?;
    let mut place = FramePosition { salt, segment: first, offset: 0 };
    loop {
        let file = directory.file(&segment::name(place.segment), Access::Write)?;
        let mut reader = SegmentReader::open(&file, place)?;
        if reader.size > 0 {
            // What is replayed is then saved, and what is saved must never be ahead of the log.
            let known_synced = reader.known_synced().context("read", file.path())?;
            make_durable(&file, known_synced..reader.size)?;
            reader = SegmentReader::open(&file, place)?;
        }
        if reader.replay(&mut apply)? {
            place.segment += 1;
            continue;
        }
        // A segment is synced with its seal before the next gets its first byte.
        for &later in numbers.iter().filter(|&&number| number > place.segment) {
            if directory.file(&segment::name(later), Access::Read)?.size()? > 0 {
                return Err(reader.damaged("the segment breaks off, yet the log goes on in a later one"));
            }
        }
        return Ok(place.segment + u64::from(reader.size > 0));
    }
}

/// Passes on the commits of a segment that is durable. Unless a crash ended it, it must have its seal.
pub fn reread(
    directory: &Directory,
    (salt, segment): (u64, u64),
    may_be_torn: bool,
    mut apply: impl FnMut(&Commit) -> Result<()>,
) -> Result<()> {
    let file = directory.file(&segment::name(segment), Access::Read)?;
    let mut reader = SegmentReader::open(&file, FramePosition { salt, segment, offset: 0 })?;
    if reader.replay(&mut apply)? || may_be_torn {
        Ok(())
    } else {
        Err(reader.damaged("the segment breaks off before its seal"))
    }
}

/// Syncing is not enough. After a failed sync, Linux lets us read pages that it will never write.
fn make_durable(file: &File, unsynced: Range<u64>) -> Result<()> {
    let mut chunk = vec![0; CHUNK];
    for offset in unsynced.clone().step_by(CHUNK) {
        chunk.truncate((unsynced.end - offset).min(CHUNK as u64) as usize);
        file.read_exact_at(&mut chunk, offset)?;
        file.write_all_at(&chunk, offset)?;
    }
    file.sync()
}

struct SegmentReader<'a> {
    path: &'a Path,
    file: BufReader<FileReader<'a>>,
    size: u64,
    /// Of the next frame.
    place: FramePosition,
}

impl<'a> SegmentReader<'a> {
    fn open(file: &'a File, place: FramePosition) -> Result<Self> {
        Ok(Self {
            path: file.path(),
            size: file.size()?,
            file: BufReader::with_capacity(CHUNK, file.reader()),
            place,
        })
    }

    /// How much of the segment its unbroken run of headers shows to be on disk.
    fn known_synced(&mut self) -> io::Result<u64> {
        let (mut place, mut synced, mut bytes) = (self.place, 0, [0; HEADER_BYTES]);
        while place.offset + HEADER_BYTES as u64 <= self.size {
            self.file.read_exact(&mut bytes)?;
            let Some(header) = Header::decode(&bytes, place) else { break };
            synced = header.synced.min(place.offset);
            place.offset += header.frame_bytes();
            self.file.seek_relative(i64::from(header.body_bytes) + 1)?;
        }
        Ok(synced)
    }

    /// Returns whether the segment ends in a seal.
    fn replay(&mut self, apply: &mut impl FnMut(&Commit) -> Result<()>) -> Result<bool> {
        let mut bytes = Vec::new();
        loop {
            self.read(HEADER_BYTES as u64, &mut bytes)?;
            let Some(header) = Header::decode(&bytes, self.place) else {
                let looks_complete = self.is_whole_but_for_a_bit(&bytes)?;
                let start = self.place.offset;
                let hole = self.is_unwritten(start)? || self.is_unwritten(start + HEADER_BYTES as u64 - 1)?;
                return self.judge(hole, looks_complete).map(|()| false);
            };
            self.read(u64::from(header.body_bytes) + 1, &mut bytes)?;
            let end_mark = bytes.get(header.body_bytes as usize).copied().unwrap_or(0);
            bytes.truncate(header.body_bytes as usize);
            if end_mark != END_MARK || !header.matches(&bytes) {
                let end_unwritten = self.is_unwritten(self.place.offset + header.frame_bytes() - 1)?;
                let hole = end_unwritten || header.lost_a_sector(&bytes, self.place);
                return self.judge(hole, (end_mark ^ END_MARK).count_ones() <= 1).map(|()| false);
            }
            match Body::decode(&bytes).ok_or_else(|| self.damaged("the frame is malformed"))? {
                Body::Commit(commit) => apply(&commit)?,
                Body::Seal => return Ok(true),
            }
            self.place.offset += header.frame_bytes();
        }
    }

    /// Reads fewer bytes at the end of the file.
    fn read(&mut self, len: u64, out: &mut Vec<u8>) -> Result<()> {
        out.clear();
        out.reserve_exact(len.min(self.size) as usize);
        self.file.by_ref().take(len).read_to_end(out).map(drop).context("read", self.path)
    }

    /// A torn header can be one bit off too, but has no body behind it.
    fn is_whole_but_for_a_bit(&mut self, bad_header: &[u8]) -> Result<bool> {
        let Some(header) = Header::one_bit_from(bad_header, self.place) else { return Ok(false) };
        let mut body = Vec::new();
        self.read(header.body_bytes.into(), &mut body)?;
        Ok(header.matches(&body))
    }

    /// `Ok` if the bad frame is a torn tail. `hole`: one of its sectors looks unwritten.
    fn judge(&mut self, hole: bool, looks_complete: bool) -> Result<()> {
        let later = self.latest_sync_claimed().context("read", self.path)?;
        if later.is_some_and(|synced| synced > self.place.offset) {
            return Err(self.damaged("a frame that had been synced fails its checksum"));
        }
        if !hole && (later.is_some() || looks_complete) {
            return Err(self.damaged("a frame that was written whole fails its checksum"));
        }
        Ok(())
    }

    /// The largest `synced` among the valid headers beyond the bad frame's start, if there are any.
    fn latest_sync_claimed(&mut self) -> io::Result<Option<u64>> {
        let (mut latest, mut window, mut offset) = (None, Vec::new(), self.place.offset + 1);
        self.file.seek(SeekFrom::Start(offset))?;
        while self.file.by_ref().take(CHUNK as u64).read_to_end(&mut window)? > 0 {
            for bytes in window.windows(HEADER_BYTES) {
                let header = Header::decode(bytes, FramePosition { offset, ..self.place });
                latest = latest.max(header.map(|header| header.synced));
                offset += 1;
            }
            window.drain(..window.len().saturating_sub(HEADER_BYTES - 1));
        }
        Ok(latest)
    }

    /// Whether the sector around `offset` holds only zeros, from the bad frame's start on.
    fn is_unwritten(&mut self, offset: u64) -> Result<bool> {
        let sector_start = offset - offset % SECTOR as u64;
        let (from, mut bytes) = (sector_start.max(self.place.offset), Vec::new());
        self.file.seek(SeekFrom::Start(from)).context("read", self.path)?;
        self.read(sector_start + SECTOR as u64 - from, &mut bytes)?;
        Ok(bytes.iter().all(|&byte| byte == 0))
    }

    fn damaged(&self, what: &str) -> Error {
        Error::damaged(self.path, self.place.offset, what)
    }
}
