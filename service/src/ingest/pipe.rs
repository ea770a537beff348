//! Cuts a stream of rows into bodies that can each be appended, as the rows arrive.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::mpsc::{Receiver, sync_channel};

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::StreamWriter;
use bytes::Bytes;
use coverplot_table::Format;

/// A body is cut at about this size, well under what a server takes.
const BODY_BYTES: usize = 32 << 20;

pub(crate) struct Body {
    pub(crate) format: Format,
    pub(crate) bytes: Bytes,
}

impl Body {
    /// The same rows one to a body, if they are text.
    pub(crate) fn one_by_one(&self) -> Vec<Body> {
        if !matches!(self.format, Format::Csv | Format::Json) {
            return Vec::new();
        }
        let mut scanner = Scanner::default();
        let mut records = self.bytes.split_inclusive(|&byte| scanner.ends_record(self.format, byte));
        let header = if self.format == Format::Csv { records.next().unwrap_or_default() } else { &[] };
        records.map(|record| Body { format: self.format, bytes: [header, record].concat().into() }).collect()
    }
}

pub(crate) struct Pipe {
    reads: Receiver<io::Result<Vec<u8>>>,
    /// Whether to fill each body, as for a file, rather than send what has come so far.
    patient: bool,
    ended: bool,
    format: Option<Format>,
    /// What has been read and not yet sent. `scanned` bytes of it have been looked at, and the
    /// first `whole` are whole records.
    pending: Vec<u8>,
    scanned: usize,
    whole: usize,
    scanner: Scanner,
    /// A CSV's first line, which every body starts with.
    header: Option<Vec<u8>>,
    /// `None` for the formats that can only be read whole.
    stream: Option<StreamDecoder>,
    batches: VecDeque<RecordBatch>,
}

/// Follows quotes and brackets, so that a line end inside a value does not end a record.
#[derive(Default)]
struct Scanner {
    quoted: bool,
    escaped: bool,
    depth: usize,
    /// In CSV, a quote is only special at the start of a cell.
    mid_cell: bool,
}

impl Scanner {
    fn ends_record(&mut self, format: Format, byte: u8) -> bool {
        match (format, byte) {
            (Format::Csv, b'"') => self.quoted ^= !self.mid_cell,
            (Format::Csv, _) => self.mid_cell = !self.quoted && !b",;|\t\r\n".contains(&byte),
            _ if std::mem::take(&mut self.escaped) => {}
            (_, b'\\') => self.escaped = self.quoted,
            (_, b'"') => self.quoted = !self.quoted,
            (_, b'{' | b'[') if !self.quoted => self.depth += 1,
            (_, b'}' | b']') if !self.quoted => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        byte == b'\n' && !self.quoted && self.depth == 0
    }
}

impl Pipe {
    pub(crate) fn new(mut source: impl Read + Send + 'static, patient: bool) -> Pipe {
        let (sender, reads) = sync_channel(64);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 256 << 10];
            loop {
                let read = source.read(&mut buffer).map(|count| buffer[..count].to_vec());
                let is_last = read.as_ref().map_or(true, Vec::is_empty);
                if sender.send(read).is_err() || is_last {
                    break;
                }
            }
        });
        Pipe {
            reads,
            patient,
            ended: false,
            format: None,
            pending: Vec::new(),
            scanned: 0,
            whole: 0,
            scanner: Scanner::default(),
            header: None,
            stream: None,
            batches: VecDeque::new(),
        }
    }

    /// Blocks until there are rows, or the stream has ended.
    pub(crate) fn next(&mut self) -> anyhow::Result<Option<Body>> {
        loop {
            if let Some(batch) = self.batches.pop_front() {
                let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
                writer.write(&batch)?;
                return Ok(Some(Body { format: Format::Arrow, bytes: writer.into_inner()?.into() }));
            }
            if self.ended {
                return Ok(None);
            }
            self.read()?;
            let Some(format) = self.format() else { continue };
            if !matches!(format, Format::Csv | Format::Json) {
                self.decode(format)?;
            } else if let Some(body) = self.cut(format) {
                return Ok(Some(body));
            }
        }
    }

    /// Waits for one read, then takes those that have gathered meanwhile.
    fn read(&mut self) -> io::Result<()> {
        let enough = self.pending.len() + BODY_BYTES;
        let mut next = self.reads.recv().ok();
        self.ended = next.is_none();
        while let Some(bytes) = next.transpose()? {
            self.ended = bytes.is_empty();
            self.pending.extend(bytes);
            next = match self.patient {
                _ if self.ended || self.pending.len() >= enough => None,
                true => self.reads.recv().ok(),
                false => self.reads.try_recv().ok(),
            };
        }
        Ok(())
    }

    fn format(&mut self) -> Option<Format> {
        let start = self.pending.trim_ascii_start();
        if self.format.is_none() && !start.is_empty() && (self.ended || start.len() >= 8 || start.contains(&b'\n')) {
            self.format = Some(Format::sniff(start));
            self.stream = start.starts_with(&[0xff; 4]).then(StreamDecoder::new);
        }
        self.format
    }

    fn cut(&mut self, format: Format) -> Option<Body> {
        for (index, &byte) in self.pending.iter().enumerate().skip(self.scanned) {
            if self.scanner.ends_record(format, byte) {
                self.whole = index + 1;
                if format == Format::Csv && self.header.is_none() && !self.pending[..index].trim_ascii().is_empty() {
                    self.header = Some(self.pending[..=index].trim_ascii_start().to_vec());
                    self.pending.drain(..=index);
                    (self.scanned, self.whole) = (0, 0);
                    return self.cut(format);
                }
            }
        }
        let length = if self.ended { self.pending.len() } else { std::mem::take(&mut self.whole) };
        let records: Vec<u8> = self.pending.drain(..length).collect();
        self.scanned = self.pending.len();
        let bytes = [self.header.as_deref().unwrap_or_default(), &records].concat().into();
        (!records.trim_ascii().is_empty()).then_some(Body { format, bytes })
    }

    fn decode(&mut self, format: Format) -> anyhow::Result<()> {
        let mut batches = Vec::new();
        if let Some(stream) = &mut self.stream {
            let mut bytes = Bytes::from(std::mem::take(&mut self.pending)).into();
            while let Some(batch) = stream.decode(&mut bytes)? {
                batches.push(batch);
            }
            if self.ended {
                stream.finish()?;
            }
        } else if self.ended {
            batches.push(coverplot_table::parse(format, std::mem::take(&mut self.pending).into(), &[])?);
        }
        for batch in batches {
            let bytes: usize =
                batch.columns().iter().map(|array| array.to_data().get_slice_memory_size()).sum::<Result<_, _>>()?;
            let rows = batch.num_rows().div_ceil(bytes.div_ceil(BODY_BYTES).max(1)).max(1);
            self.batches.extend(
                (0..batch.num_rows()).step_by(rows).map(|start| batch.slice(start, rows.min(batch.num_rows() - start))),
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    /// The bodies that come out after each write, and after the end.
    fn flow(writes: &[(&str, Option<&str>)], last: Option<&str>) {
        let (reader, mut writer) = io::pipe().unwrap();
        let mut pipe = Pipe::new(reader, false);
        let mut next = || pipe.next().unwrap().map(|body| String::from_utf8(body.bytes.into()).unwrap());
        for (written, expected) in writes {
            writer.write_all(written.as_bytes()).unwrap();
            if expected.is_some() {
                assert_eq!(next().as_deref(), *expected);
            }
        }
        drop(writer);
        assert_eq!(next().as_deref(), last);
    }

    #[test]
    fn csv_goes_as_soon_as_a_record_is_whole_and_always_under_its_header() {
        let writes = [
            ("a,b\n1,", None),
            ("5\" disk\n2,\"x\n", Some("a,b\n1,5\" disk\n")),
            ("\"\"y\"\n3", Some("a,b\n2,\"x\n\"\"y\"\n")),
        ];
        flow(&writes, Some("a,b\n3"));
    }

    #[test]
    fn json_is_cut_only_between_values() {
        flow(&[("{\"a\": \"}\\\"\"}\n{\"a\":\n", Some("{\"a\": \"}\\\"\"}\n")), ("2}\n", Some("{\"a\":\n2}\n"))], None);
    }
}
