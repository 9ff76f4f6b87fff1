//! The small file that says what the database is: its format, its tables and where its log starts.

use super::codec::{Decoder, put_bytes, put_varint};
use super::files;
use crate::model::{Error, ErrorKind, Moment, Result, TableId, Time, Ts, time_now};
use std::{collections::BTreeMap, path::Path};
use xxhash_rust::xxh3::xxh3_64;

pub const FILE_NAME: &str = "clockstep.manifest";
const MAGIC: &[u8] = b"CLOCKSTEP\r\n\0";
const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Manifest {
    /// Random. Keys the log's checksums, so that no value can pass for a frame.
    pub salt: u64,
    /// Recovery replays from this log segment on.
    pub first_segment: u64,
    /// No commit has returned a larger timestamp, and none is stored.
    pub clock_lease: Ts,
    /// An estimate of what compacting the whole base store would free.
    pub dead_bytes: u64,
    pub next_table: TableId,
    /// `None` if no history is kept.
    pub history: Option<HistoryEntry>,
    pub tables: BTreeMap<TableId, TableEntry>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HistoryEntry {
    /// How long a superseded version is kept. `Time::MAX` is for ever.
    pub keep_for: Time,
    /// The earliest state that history holds whole, and when that was current.
    pub start: Moment,
    /// The largest timestamp and time among the commits before `first_segment`.
    pub end: Moment,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TableEntry {
    pub name: String,
    /// Of its keys and values. Empty for plain bytes.
    pub types: String,
    /// All that was ever stored in it: an upper bound of what dropping it frees.
    pub written_bytes: u64,
}

impl HistoryEntry {
    /// For history that begins now.
    pub fn new(keep_for: Time, ts: Ts) -> Self {
        let now = Moment { ts, time: time_now() };
        Self { keep_for, start: now, end: now }
    }
}

impl Manifest {
    /// `None` if the directory has no manifest.
    pub fn load(directory: &Path) -> Result<Option<Self>> {
        let path = directory.join(FILE_NAME);
        files::read_if_present(&path)?.map(|contents| Self::decode(&path, &contents)).transpose()
    }

    pub fn store(&self, directory: &Path) -> Result<()> {
        files::replace(&directory.join(FILE_NAME), &self.encode(FORMAT_VERSION))
    }

    pub fn add_table(&mut self, id: TableId, name: &str, types: &str) {
        self.tables.insert(id, TableEntry { name: name.into(), types: types.into(), written_bytes: 0 });
        self.next_table = self.next_table.max(id + 1);
    }

    pub fn count_written(&mut self, bytes_by_table: BTreeMap<TableId, u64>) {
        for (id, bytes) in bytes_by_table {
            if let Some(table) = self.tables.get_mut(&id) {
                table.written_bytes = table.written_bytes.saturating_add(bytes);
            }
        }
    }

    fn encode(&self, version: u32) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        out.extend(version.to_le_bytes());
        for number in [self.salt, self.first_segment, self.clock_lease, self.dead_bytes] {
            out.extend(number.to_le_bytes());
        }
        put_varint(&mut out, self.next_table.into());
        out.push(self.history.is_some().into());
        if let Some(HistoryEntry { keep_for, start, end }) = self.history {
            out.extend(
                [keep_for, start.ts, start.time, end.ts, end.time].map(u64::to_le_bytes).as_flattened(),
            );
        }
        for (&id, table) in &self.tables {
            put_varint(&mut out, id.into());
            put_bytes(&mut out, table.name.as_bytes());
            put_bytes(&mut out, table.types.as_bytes());
            put_varint(&mut out, table.written_bytes);
        }
        out.extend(xxh3_64(&out).to_le_bytes());
        out
    }

    fn decode(path: &Path, contents: &[u8]) -> Result<Self> {
        let damaged = |what| Error::damaged(path, 0, what);
        let (covered, checksum) = contents.split_last_chunk().ok_or_else(|| damaged("it is cut short"))?;
        let intact = xxh3_64(covered) == u64::from_le_bytes(*checksum);
        let mut input = Decoder(covered.strip_prefix(MAGIC).ok_or_else(|| damaged("it is no manifest"))?);
        match input.u32() {
            Some(version) if version > FORMAT_VERSION => {
                let doubt =
                    if intact { "" } else { " (or it is damaged at offset 12: its checksum is wrong)" };
                let message = format!(
                    "{path:?} has format version {version}, newer than the version {FORMAT_VERSION} that \
                     this release reads: upgrade Clockstep{doubt}"
                );
                Err(Error::new(ErrorKind::NewerFormat, message))
            }
            _ if !intact => Err(damaged("its checksum is wrong")),
            _ => Self::decode_fields(input).ok_or_else(|| damaged("its fields are malformed")),
        }
    }

    fn decode_fields(mut input: Decoder) -> Option<Self> {
        let mut manifest = Self {
            salt: input.u64()?,
            first_segment: input.u64()?,
            clock_lease: input.u64()?,
            dead_bytes: input.u64()?,
            next_table: input.varint()?,
            history: match input.u8()? {
                0 => None,
                _ => Some(HistoryEntry {
                    keep_for: input.u64()?,
                    start: Moment { ts: input.u64()?, time: input.u64()? },
                    end: Moment { ts: input.u64()?, time: input.u64()? },
                }),
            },
            tables: BTreeMap::new(),
        };
        while !input.0.is_empty() {
            let id = input.varint()?;
            let (name, types) = (input.text()?.to_owned(), input.text()?.to_owned());
            manifest.tables.insert(id, TableEntry { name, types, written_bytes: input.varint()? });
        }
        Some(manifest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Manifest {
        let tables =
            [(3, TableEntry { name: "büro".into(), types: "u8".into(), written_bytes: 1 << 40 })].into();
        let (start, end) = (Moment { ts: 1, time: 2 }, Moment { ts: 3, time: 4 });
        let history = Some(HistoryEntry { keep_for: 60, start, end });
        Manifest { history, salt: 7, first_segment: 2, clock_lease: 99, dead_bytes: 5, next_table: 4, tables }
    }

    #[test]
    fn every_flipped_bit_and_every_cut_is_refused() {
        let (path, encoded) = (Path::new("m"), sample().encode(FORMAT_VERSION));
        assert_eq!(Manifest::decode(path, &encoded).unwrap(), sample());
        for bit in 0..encoded.len() * 8 {
            let mut flipped = encoded.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            let error = Manifest::decode(path, &flipped).unwrap_err();
            assert!(error.to_string().contains("damaged at offset"), "bit {bit}: {error}");
            assert!(Manifest::decode(path, &encoded[..bit / 8]).is_err());
        }
    }

    #[test]
    fn a_newer_version_is_named() {
        let error = Manifest::decode(Path::new("m"), &sample().encode(2)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NewerFormat);
        assert!(error.to_string().ends_with("upgrade Clockstep"), "{error}");
    }
}
