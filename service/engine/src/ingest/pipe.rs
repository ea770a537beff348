//! Cuts a stream of rows into bodies that can each be appended, as the rows arrive.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use arrow_ipc::writer::StreamWriter;
use bytes::Bytes;
use coverplot_table::{ArrowStream, Format, Options, ParseError, marked_encoding, preamble, printable, unpacking};

/// A body is cut at about this size, well under what a server takes.
pub const BODY_BYTES: usize = 32 << 20;
/// How long the first read waits for more, so that a file that is piped is judged by more than its first lines.
const LINGER: Duration = Duration::from_millis(50);
/// Bodies that begin within this much of a pipe are parsed here too, for their decimal mark and order of dates.
const MAX_SAMPLED_BYTES: usize = 1 << 20;

type OptionPairs = Vec<(&'static str, String)>;

/// Some rows that can be appended by themselves.
pub struct Body {
    /// The format, unless the bytes are to tell.
    pub format: Option<Format>,
    /// The rows, under their header if they have one.
    pub bytes: Bytes,
    /// The options of reading, as names and values.
    pub options: OptionPairs,
}

impl Body {
    /// Writes a batch as an Arrow stream.
    pub fn of_batch(batch: &RecordBatch) -> Result<Body, ParseError> {
        let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
        writer.write(batch)?;
        Ok(Body { format: Some(Format::Arrow), bytes: writer.into_inner()?.into(), options: Vec::new() })
    }

    /// The same rows one to a body, if they are text.
    pub fn one_by_one(&self) -> Vec<Body> {
        let Some(format @ (Format::Csv | Format::Json)) = self.format else { return Vec::new() };
        let mut scanner = Scanner::default();
        let mut records = self.bytes.split_inclusive(|&byte| scanner.ends_record(format, byte));
        let has_header = format == Format::Csv && !self.options.contains(&("header", "false".to_owned()));
        let header = if has_header { records.next().unwrap_or_default() } else { &[] };
        records
            .map(|record| Body {
                format: self.format,
                bytes: [header, record].concat().into(),
                options: self.options.clone(),
            })
            .collect()
    }
}

/// A batch in slices that each make a body.
pub fn arrow_bodies(batch: &RecordBatch) -> Result<Vec<RecordBatch>, ParseError> {
    let bytes: usize =
        batch.columns().iter().map(|array| array.to_data().get_slice_memory_size()).sum::<Result<_, _>>()?;
    let rows = batch.num_rows().div_ceil(bytes.div_ceil(BODY_BYTES).max(1)).max(1);
    Ok((0..batch.num_rows())
        .step_by(rows)
        .map(|start| batch.slice(start, rows.min(batch.num_rows() - start)))
        .collect())
}

/// Whether there have only been comments so far, which any text may begin with.
fn is_only_comments(start: &[u8]) -> bool {
    start
        .trim_ascii()
        .split(|&byte| byte == b'\n')
        .all(|line| [&b"#"[..], b"//", b"```"].iter().any(|mark| line.starts_with(mark)))
}

/// Passes on a source's bytes, unpacked, and in UTF-8 if they are UTF-16.
fn forward_decoded(source: impl Read + Send, sender: &SyncSender<io::Result<Vec<u8>>>) -> io::Result<()> {
    let (mut source, mut buffer) = (unpacking(io::BufReader::new(source))?, vec![0; 256 << 10]);
    let mut decoder = None;
    loop {
        let count = source.read(&mut buffer)?;
        let is_text = || matches!(Format::sniff(&buffer[..count]), Format::Csv | Format::Json);
        let make_decoder = || {
            let encoding = marked_encoding(&buffer[..count])?;
            if is_text() && encoding.name() != "UTF-8" { Some(encoding.new_decoder()) } else { None }
        };
        let bytes = match decoder.get_or_insert_with(make_decoder) {
            None => buffer[..count].to_vec(),
            Some(decoder) => {
                let mut text = String::with_capacity(2 * count + 16);
                _ = decoder.decode_to_string(&buffer[..count], &mut text, count == 0);
                text.into_bytes()
            }
        };
        if count == 0 || (!bytes.is_empty() && sender.send(Ok(bytes)).is_err()) {
            return Ok(());
        }
    }
}

/// Reads a stream on a thread of its own, and gives its rows as bodies.
pub struct Pipe {
    reads: Receiver<io::Result<Vec<u8>>>,
    /// Whether to fill each body, as for a file, rather than send what has come so far.
    fills_bodies: bool,
    ended: bool,
    format: Option<Format>,
    /// What has been read and not yet sent. `scanned` bytes of it have been looked at, and the
    /// first `whole` are whole records.
    pending: Vec<u8>,
    scanned: usize,
    whole: usize,
    scanner: Scanner,
    options: OptionPairs,
    /// The bytes that have been parsed here.
    sampled_bytes: usize,
    /// A CSV's header, which every body starts with.
    header: Option<Vec<u8>>,
    /// `None` for the formats that can only be read whole.
    stream: Option<ArrowStream>,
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
    /// Starts to read. If it `fills_bodies`, as suits a file, it waits for a full body rather than give what has come so far.
    pub fn new(source: impl Read + Send + 'static, fills_bodies: bool, options: OptionPairs) -> Pipe {
        let (sender, reads) = sync_channel(64);
        std::thread::spawn(move || forward_decoded(source, &sender).map_err(|error| sender.send(Err(error)).is_ok()));
        Pipe {
            reads,
            fills_bodies,
            ended: false,
            format: None,
            pending: Vec::new(),
            scanned: 0,
            whole: 0,
            scanner: Scanner::default(),
            options,
            sampled_bytes: 0,
            header: None,
            stream: None,
            batches: VecDeque::new(),
        }
    }

    /// Blocks until there are rows, or the stream has ended.
    pub fn next_body(&mut self) -> Result<Option<Body>, ParseError> {
        loop {
            if let Some(batch) = self.batches.pop_front() {
                return Ok(Some(Body { options: self.options.clone(), ..Body::of_batch(&batch)? }));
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
        let mut next = self.reads.recv().map_err(Into::into);
        let first = Instant::now();
        while let Ok(bytes) = next {
            self.pending.extend(bytes?);
            if self.pending.len() >= enough {
                return Ok(());
            }
            let lingers = self.format.is_none() && self.pending.len() < 1 << 16;
            next = if self.fills_bodies {
                self.reads.recv().map_err(Into::into)
            } else if lingers {
                self.reads.recv_timeout(LINGER.saturating_sub(first.elapsed()))
            } else {
                self.reads.recv_timeout(Duration::ZERO)
            };
        }
        self.ended = matches!(next, Err(RecvTimeoutError::Disconnected));
        Ok(())
    }

    fn format(&mut self) -> Option<Format> {
        let start = self.pending.trim_ascii_start();
        if self.format.is_none()
            && !start.is_empty()
            && (self.ended || ((start.len() >= 8 || start.contains(&b'\n')) && !is_only_comments(start)))
        {
            self.format = Some(Format::sniff(if ArrowStream::begins(&self.pending) { &self.pending } else { start }));
            self.stream = ArrowStream::begins(&self.pending).then(ArrowStream::default);
        }
        self.format
    }

    fn cut(&mut self, format: Format) -> Option<Body> {
        for (index, &byte) in self.pending.iter().enumerate().skip(self.scanned) {
            if self.scanner.ends_record(format, byte) {
                self.whole = index + 1;
            }
        }
        self.scanned = self.pending.len();
        if format == Format::Csv && self.header.is_none() && !self.ended {
            let found = preamble(&self.pending[..self.whole], &Options::from_pairs(&self.options).ok()?)?;
            found.notes.messages.iter().for_each(|note| tracing::warn!("{}", printable(note)));
            self.options.extend(found.options);
            self.header = Some(self.pending[found.header].to_vec());
            self.pending.drain(..found.start);
            self.whole -= found.start;
        }
        let length = if self.ended { self.pending.len() } else { std::mem::take(&mut self.whole) };
        let mut records: Vec<u8> = self.pending.drain(..length).collect();
        if !records.ends_with(b"\n") {
            records.push(b'\n');
        }
        self.scanned = self.pending.len();
        if records.trim_ascii().is_empty() {
            return None;
        }
        let bytes = [self.header.as_deref().unwrap_or_default(), &records].concat().into();
        let body = Body { format: Some(format), bytes, options: self.options.clone() };
        self.learn_from(&body);
        Some(body)
    }

    /// Keeps the decimal mark and the order of dates that the first rows show, as later ones may not show them again.
    fn learn_from(&mut self, body: &Body) {
        if self.ended || self.sampled_bytes >= MAX_SAMPLED_BYTES {
            return;
        }
        self.sampled_bytes += body.bytes.len();
        let Ok(options) = Options::from_pairs(&body.options) else { return };
        if let Ok((_, notes)) = coverplot_table::parse(body.format, body.bytes.clone(), &options) {
            self.options.extend(notes.settled().filter(|(name, _)| body.options.iter().all(|given| given.0 != *name)));
        }
    }

    fn decode(&mut self, format: Format) -> Result<(), ParseError> {
        let mut batches = Vec::new();
        if let Some(stream) = &mut self.stream {
            let whole = ArrowStream::whole_length(&self.pending)?;
            if whole > 0 {
                let rest = self.pending.split_off(whole);
                batches = stream.decode(Bytes::from(std::mem::replace(&mut self.pending, rest)).into())?;
            }
            if self.ended && !self.pending.is_empty() {
                return Err(ParseError::DamagedArrow);
            }
        } else if self.ended {
            let options = Options::from_pairs(&self.options).map_err(ParseError::Syntax)?;
            let (batch, notes) =
                coverplot_table::parse(Some(format), std::mem::take(&mut self.pending).into(), &options)?;
            notes.messages.iter().for_each(|note| tracing::warn!("{}", printable(note)));
            batches.push(batch);
        }
        for batch in batches {
            self.batches.extend(arrow_bodies(&batch)?);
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
        let mut pipe = Pipe::new(reader, false, Vec::new());
        let mut next = || pipe.next_body().unwrap().map(|body| String::from_utf8(body.bytes.into()).unwrap());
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
        flow(&writes, Some("a,b\n3\n"));
    }

    #[test]
    fn later_rows_go_under_the_header_and_the_conventions_that_the_first_have_shown() {
        let (reader, mut writer) = io::pipe().unwrap();
        let mut pipe = Pipe::new(reader, false, Vec::new());
        writer.write_all(b"Report\nn;m;day\nkg;kg;\n1,5;2;31/01/2030\n").unwrap();
        pipe.next_body().unwrap();
        writer.write_all(b"1.234;3;01/02/2030\n").unwrap();
        let Body { format, bytes, options } = pipe.next_body().unwrap().unwrap();
        let (batch, _) = coverplot_table::parse(format, bytes, &Options::from_pairs(&options).unwrap()).unwrap();
        let table = coverplot_table::Table::new(batch.schema(), &[batch]).unwrap();
        let lowest: Vec<_> = table.summary("").columns.into_iter().map(|column| column.min.to_string()).collect();
        assert_eq!(lowest, ["1234", "3", "\"2030-02-01T00:00:00Z\""]);
    }

    #[test]
    fn json_is_cut_only_between_values() {
        flow(&[("{\"a\": \"}\\\"\"}\n{\"a\":\n", Some("{\"a\": \"}\\\"\"}\n")), ("2}\n", Some("{\"a\":\n2}\n"))], None);
    }
}
