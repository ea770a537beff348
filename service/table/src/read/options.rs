//! The options and limits that a reader takes, and the notes that it gives back.

use arrow_schema::TimeUnit;
use bytes::Bytes;
use coverplot_protocol::suggest;
use encoding_rs::Encoding;
use foldhash::HashSet;

use super::{Format, ParseError};
use crate::column::Column;
use crate::kind::Kind;
use crate::memory::MemoryBudget;
use crate::name_map::NameMap;
use crate::table::Table;
use crate::temporal;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delimiter {
    Byte(u8),
    /// Cells are two spaces or more apart, so that a cell may have single ones.
    Gaps,
    Spaces,
}

pub(super) const DECIMALS: [(&str, Decimal); 2] = [("point", Decimal::Point), ("comma", Decimal::Comma)];
pub(super) const DATE_ORDERS: [(&str, DateOrder); 2] =
    [("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)];
/// These are in order of preference, for a file that several suit equally.
pub(super) const DELIMITERS: [(&str, Delimiter); 6] = [
    ("tab", Delimiter::Byte(b'\t')),
    ("semicolon", Delimiter::Byte(b';')),
    ("pipe", Delimiter::Byte(b'|')),
    ("comma", Delimiter::Byte(b',')),
    ("aligned", Delimiter::Gaps),
    ("space", Delimiter::Spaces),
];

/// Returns the name under which one of the lists above has a choice.
pub(super) fn name_in<T: PartialEq>(choices: &[(&'static str, T)], wanted: T) -> Option<&'static str> {
    choices.iter().find(|(_, choice)| *choice == wanted).map(|(name, _)| *name)
}

/// How an input is to be read. What is not given is worked out from the input.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) delimiter: Option<Delimiter>,
    pub(super) skip: Option<usize>,
    pub(super) header: Option<bool>,
    pub(super) decimal: Option<Decimal>,
    pub(super) dates: Option<DateOrder>,
    pub(super) nulls: Vec<String>,
    pub(super) types: NameMap<Kind>,
    /// Columns of times whose numbers count this unit since 1970.
    pub(super) epochs: NameMap<TimeUnit>,
    /// The name or the number of a workbook's sheet.
    pub(super) sheet: Option<String>,
    /// Whether what can be read in several ways is refused, rather than kept as text or read in the likeliest.
    pub(super) is_strict: bool,
    /// Whether the input is all that there is, so that a column of JSON with values of several kinds is text and no
    /// mistake.
    pub is_file: bool,
    /// The columns of the dataset that the rows are for, each with its kind once it has one. Text is read as they
    /// require, so that `007` stays text in a column of text.
    pub known: NameMap<Option<Kind>>,
    /// What reading the input may take.
    pub limits: Limits,
    /// The function that decodes Parquet and compressed Arrow, if this process is not to. They can claim any amount of
    /// memory.
    pub isolate: Option<Isolate>,
}

/// A function that runs [`super::decode_isolated`] where it can do no harm, and returns what that wrote.
pub type Isolate = fn(Format, &[u8], &Limits) -> Result<Bytes, ParseError>;

/// What reading one input may take.
#[derive(Clone, Debug)]
pub struct Limits {
    /// The most columns that an input may have.
    pub columns: usize,
    /// The deepest that arrays and objects may be nested.
    pub nesting: usize,
    /// The most bytes that an input may have once it is decompressed, and that its columns may take.
    pub unpacked: usize,
    /// The budget from which a reader reserves its working memory.
    pub memory: MemoryBudget,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { columns: Table::MAX_COLUMNS, nesting: 128, unpacked: usize::MAX, memory: MemoryBudget::default() }
    }
}

impl Limits {
    /// Refuses a number of columns that is over the limit.
    pub fn check_columns(&self, count: usize) -> Result<(), ParseError> {
        let refusal = || format!("there are more columns than the limit of {} (--max-columns)", self.columns);
        if count > self.columns { Err(ParseError::TooLarge(refusal())) } else { Ok(()) }
    }

    /// Refuses a depth of nesting that is over the limit.
    pub fn check_nesting(&self, depth: usize) -> Result<(), ParseError> {
        let refusal = || format!("values are nested more deeply than the limit of {} (--max-nesting)", self.nesting);
        if depth > self.nesting { Err(ParseError::TooLarge(refusal())) } else { Ok(()) }
    }

    /// Refuses a number of unpacked bytes that is over the limit.
    pub fn check_unpacked(&self, bytes: usize) -> Result<(), ParseError> {
        let refusal = || {
            let limit = self.unpacked;
            format!("unpacked, they are over the limit of {limit} bytes (--max-unpacked); send smaller batches")
        };
        if bytes > self.unpacked { Err(ParseError::TooLarge(refusal())) } else { Ok(()) }
    }
}

impl Options {
    /// The names of the options that [`Options::from_pairs`] takes.
    pub const NAMES: [&str; 11] =
        ["encoding", "delimiter", "skip", "header", "decimal", "dates", "null", "type", "sheet", "strict", "file"];

    /// Adapts the options to rows that are to be appended to these columns.
    pub fn for_columns(mut self, columns: &[Column]) -> Options {
        self.known = columns.iter().map(|column| (column.name.clone(), column.required_kind())).collect();
        self
    }

    /// Reads some of [`Options::NAMES`] with their values, as flags or query parameters give them.
    pub fn from_pairs(pairs: &[(impl AsRef<str>, String)]) -> Result<Options, String> {
        let mut options = Options::default();
        for (name, value) in pairs {
            options.set(name.as_ref(), value)?;
        }
        Ok(options)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        fn choose<T: Copy>(name: &str, value: &str, choices: &[(&'static str, T)]) -> Result<T, String> {
            match choices.iter().find(|(own_name, _)| own_name.eq_ignore_ascii_case(value)) {
                Some((_, choice)) => Ok(*choice),
                None => Err(suggest::unknown(name, value, choices.iter().map(|(own_name, _)| *own_name))),
            }
        }
        let flag = || choose("value", value, &[("yes", true), ("no", false), ("true", true), ("false", false)]);
        match (name, value.as_bytes()) {
            ("encoding", label) => {
                let unknown = || format!("unknown encoding `{value:.40}`; give a name such as utf-8 or windows-1252");
                self.encoding = Some(Encoding::for_label_no_replacement(label).ok_or_else(unknown)?)
            }
            ("delimiter", b" ") => self.delimiter = Some(Delimiter::Spaces),
            ("delimiter", b"\\t") => self.delimiter = Some(Delimiter::Byte(b'\t')),
            ("delimiter", &[byte]) if !b"\"\r\n".contains(&byte) => self.delimiter = Some(Delimiter::Byte(byte)),
            ("delimiter", _) => self.delimiter = Some(choose(name, value, &DELIMITERS)?),
            ("skip", _) => self.skip = Some(value.parse().map_err(|_| "`skip` must be a number of lines")?),
            ("header", _) => self.header = Some(flag()?),
            ("decimal", _) => self.decimal = Some(choose("decimal mark", value, &DECIMALS)?),
            ("dates", _) => self.dates = Some(choose("order of dates", value, &DATE_ORDERS)?),
            ("null", _) => self.nulls.push(value.trim().to_owned()),
            ("type", _) => {
                let (column, wanted) = value.rsplit_once('=').ok_or("`type` must be COLUMN=TYPE, such as zip=text")?;
                let epochs = ["epoch-s", "epoch-ms", "epoch-us", "epoch-ns"].into_iter().zip(temporal::UNITS);
                let epochs = epochs.map(|(name, (_, unit))| (name, (Kind::Time, Some(unit))));
                let types: Vec<_> =
                    Kind::ALL.into_iter().map(|kind| (kind.name(), (kind, None))).chain(epochs).collect();
                let (kind, epoch) = choose(name, wanted, &types)?;
                self.types.push(column.to_owned(), kind);
                if let Some(unit) = epoch {
                    self.epochs.push(column.to_owned(), unit);
                }
            }
            ("sheet", _) => self.sheet = Some(value.to_owned()),
            ("strict", _) => self.is_strict = flag()?,
            ("file", _) => self.is_file = flag()?,
            _ => return Err(suggest::unknown("option", name, Options::NAMES)),
        }
        Ok(())
    }

    /// Returns the kind that has been asked for.
    pub(super) fn asked_kind(&self, name: &str) -> Option<Kind> {
        self.types.get_loosely(name).copied()
    }

    /// Returns the unit that a column's numbers have been said to count since 1970.
    pub(super) fn epoch(&self, name: &str) -> Option<TimeUnit> {
        self.epochs.get_loosely(name).copied()
    }

    /// Returns the kind that a column's values must have.
    pub(super) fn kind(&self, name: &str) -> Option<Kind> {
        let known = || *self.known.get(name)?;
        match self.asked_kind(name) {
            // A column of durations that exists keeps its unit.
            Some(asked @ Kind::Duration(_)) => {
                known().filter(|known| matches!(known, Kind::Duration(_))).or(Some(asked))
            }
            asked => asked.or_else(known),
        }
    }

    /// Gives each name the spelling of the known column that it differs from only in case, unless that is among them too.
    pub(super) fn match_known_names(&self, names: &mut [String], notes: &mut Notes) {
        let mut taken: HashSet<usize> = names.iter().filter_map(|name| self.known.index_of(name)).collect();
        for name in names {
            if let Some(index) = self.known.index_of_loosely(name)
                && taken.insert(index)
            {
                let known = &self.known.names()[index];
                notes.add(format!("`{name}` is read as the column `{known}`"));
                name.clone_from(known);
            }
        }
    }
}

/// What a reader has assumed about its input.
#[derive(Debug, Default)]
pub struct Notes {
    /// The sentences to show to the user, without repeats.
    pub messages: Vec<String>,
    /// The decimal mark that the input has shown for sure.
    pub(super) decimal: Option<Decimal>,
    /// The order of day and month that it has shown for sure.
    pub(super) dates: Option<DateOrder>,
    /// Whether some column was left as text, or read by a guess, for want of those.
    pub(super) has_ambiguity: bool,
}

impl Notes {
    /// Returns the options under which further rows are read as these were.
    pub fn settled(&self) -> impl Iterator<Item = (&'static str, String)> {
        let decimal = self.decimal.and_then(|decimal| name_in(&DECIMALS, decimal));
        let dates = self.dates.and_then(|order| name_in(&DATE_ORDERS, order));
        [("decimal", decimal), ("dates", dates)]
            .into_iter()
            .filter_map(|(option, value)| Some((option, value?.to_owned())))
    }

    pub(super) fn add(&mut self, note: String) {
        const MAX_NOTES: usize = 100;
        match self.messages.len() {
            ..MAX_NOTES if !self.messages.contains(&note) => self.messages.push(note),
            MAX_NOTES => self.messages.push("further notes are left out".to_owned()),
            _ => {}
        }
    }
}
