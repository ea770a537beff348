//! Batches as the bytes of files, and a server's answers as batches.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::{FileWriter, StreamWriter};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};

use crate::running::{Reply, Server, coverplot};

pub(crate) const ARROW: &str = "application/vnd.apache.arrow.stream";

pub(crate) fn batch_of(name: &str, array: ArrayRef) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable([(name, array, true)]).unwrap()
}

pub(crate) fn arrow_stream(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

pub(crate) fn arrow_file(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = FileWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

/// Each batch is a row group.
pub(crate) fn parquet_file(batches: &[RecordBatch], properties: Option<WriterProperties>) -> Vec<u8> {
    let mut writer = ArrowWriter::try_new(Vec::new(), batches[0].schema(), properties).unwrap();
    for batch in batches {
        writer.write(batch).unwrap();
        writer.flush().unwrap();
    }
    writer.into_inner().unwrap()
}

impl Server {
    /// Starts in a folder that has these files.
    pub(crate) fn with_files(arguments: &str, files: &[(&str, &[u8])]) -> Server {
        let (command, folder) = coverplot(arguments);
        for (name, bytes) in files {
            let path = folder.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, bytes).unwrap();
        }
        Server::from((command, folder))
    }

    /// Appends a whole file, as the app does with one that is dropped on it. `options` is the rest of the URL's query.
    pub(crate) fn upload(&self, dataset: &str, options: &str, file: impl AsRef<[u8]>) -> Reply {
        self.send("POST", &format!("/api/v1/datasets/{dataset}/rows?file=yes{options}"), &[], file)
    }

    pub(crate) fn append_batch(&self, dataset: &str, batch: &RecordBatch) -> Reply {
        self.send("POST", &format!("/api/v1/datasets/{dataset}/rows"), &[("Content-Type", ARROW)], arrow_stream(batch))
    }

    pub(crate) fn download(&self, dataset: &str, media_type: &str) -> Reply {
        let query = json!({"dataset": dataset, "escape": "none"}).to_string();
        self.send("POST", "/api/v1/query", &[("Accept", media_type)], query)
    }

    pub(crate) fn download_batches(&self, dataset: &str) -> Vec<RecordBatch> {
        let body = self.download(dataset, ARROW).body;
        assert!(body.ends_with(&[0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0]), "the download of {dataset} is cut off");
        StreamReader::try_new(body.as_slice(), None).unwrap().map(Result::unwrap).collect()
    }

    /// The values of one column in the rows that pass a predicate.
    pub(crate) fn passing(&self, dataset: &str, column: &str, predicate: Value) -> Value {
        let filter = Vec::from_iter(Some(predicate).filter(|predicate| !predicate.is_null()));
        let answer = self.call("POST", "query", json!({"dataset": dataset, "filter": filter})).json();
        let rows = answer["rows"].as_array().unwrap_or_else(|| panic!("{answer}"));
        rows.iter().map(|row| row[column].clone()).collect()
    }

    pub(crate) fn values(&self, dataset: &str, column: &str) -> Value {
        self.passing(dataset, column, Value::Null)
    }

    /// The texts of a plot's SVG, in the order in which they are drawn.
    pub(crate) fn plot_texts(&self, spec: Value) -> Vec<String> {
        let reply = self.call("POST", "render", json!({"spec": spec, "format": "svg"}));
        let svg = String::from_utf8(reply.body).unwrap();
        assert_eq!(reply.status, 200, "{svg}");
        let text_before = |part: &str| part.rsplit('>').next().unwrap().to_owned();
        svg.split("</text>").map(text_before).collect()
    }
}

/// The notes of an append that has been taken, as one text.
pub(crate) fn notes(reply: Reply) -> String {
    assert_eq!(reply.status, 200, "{}", reply.json());
    reply.json()["notes"].to_string()
}
