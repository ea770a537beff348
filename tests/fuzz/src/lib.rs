//! What must hold of each parser for any input. The tests here damage seeds at random, and `run` lets libFuzzer do it.

use coverplot_protocol::message::{ClientMessage, ServerMessage};
use coverplot_protocol::records::RecordReplica;
use coverplot_protocol::replica::Replica;
use coverplot_protocol::spec::Spec;
use coverplot_table::{Format, Limits, Options, Precision, Table, is_packed, parse, parse_line_protocol, preamble};

#[derive(Clone, Copy)]
pub struct Target {
    pub name: &'static str,
    /// Panics if something does not hold.
    pub check: fn(&[u8]),
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 4] = [
    Target { name: "frames", check: frame, seeds: frames },
    Target { name: "lines", check: lines, seeds: || owned(&LINES) },
    Target { name: "sniffing", check: file, seeds: || owned(&FILES) },
    Target { name: "spec", check: spec, seeds: || owned(&SPECS) },
];

fn limits() -> Limits {
    Limits { columns: 256, nesting: 16, unpacked: 1 << 22, ..Limits::default() }
}

const LINES: [&str; 2] =
    ["cpu,host=a\\ b idle=93.5,n=2i,u=3u,ok=T 1893499200\n# note\nmem s=\"a\\\"b\"\n", "m f=1\nm f=-1e3 -1\r\n"];
const FILES: [&str; 9] = [
    "id,when,note\n1,2030-01-31T10:00:00.5+02:00,\"a,\"\"b\"\"\"\n2,2030-02-01 10:00:00,NA\n",
    "\u{feff}sep=;\nTitle;;\n\na;b;c\nkg;m;\n1.234,5;31.01.2030;true\r\n−2;1/2/30 3:04 PM;false\nTotal;;\n",
    "# x y\n1  2.5\n3  Wed, 31 Jan 2030 10:00:00 GMT+1\n",
    "| a | b |\n|---|---|\n| 1,234 | Jan 5th, 2030 |\n(1 row)\n",
    "a\tb\r00501\t18446744073709551615\r",
    "\u{ff}\u{fe}a\0,\0b\0\n\x001\0,\x002\0",
    "// note\n[{\"a\": 1, \"b\": \"\\u00e9\", \"c\": [1, {\"d\": NaN}],}, {\"a\": -Infinity, \"t\": \"01/02/2030\"},]",
    "{\"a\": 1e3, \"b\": true}\n{\"a\": \"n/a\", \"b\": null}\n",
    "{\"count\": 1, \"data\": [{\"id\": \"9007199254740993\"}]}",
];
const SPECS: [&str; 4] = [
    r#"{"dataset":"d","x":{"field":"t","window":"5m","timezone":"+02:00","link":"t"},"y":{"scale":"log","domain":[1,9]},"color":{"field":"c","scheme":"magma","domain":[0,1]},"shape":{"value":"M0 0L1 0Q1 1 0 1Z"},"href":"https://example.com/{id}"}"#,
    r#"{"dataset":"d","layers":[{"mark":"line","series":{"field":"s"},"opacity":{"value":0.5}},{"size":{"field":"v","range":[1,9]},"label":{"field":"n"}}]}"#,
    r#"{"dataset":"d","mark":"parallel","dimensions":[{"field":"a"},{"field":"b","scale":"category"}],"selection":[{"field":"a","range":[null,"2030-01-01"]}]}"#,
    r#"{"dataset":"d","mark":"splatter","splatter":{"bandwidth":3},"filter":[{"not":{"expr":"a>1"}},{"fields":["a","b"],"polygon":[[0,0],[1,0],[1,1]]},{"field":"a","oneOf":[1,null]}]}"#,
];

fn owned(seeds: &[&str]) -> Vec<Vec<u8>> {
    // A seed that begins with these two letters stands for those bytes.
    seeds
        .iter()
        .map(|seed| {
            seed.strip_prefix("\u{ff}\u{fe}")
                .map_or(seed.as_bytes().to_vec(), |rest| [b"\xff\xfe", rest.as_bytes()].concat())
        })
        .collect()
}

fn frames() -> Vec<Vec<u8>> {
    let listings =
        [include_str!("../../../protocol/tests/version-1.txt"), include_str!("../../../protocol/tests/version-2.txt")];
    let bytes = |hex: &str| {
        (0..hex.len()).step_by(2).filter_map(|at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok()).collect()
    };
    listings
        .iter()
        .flat_map(|listing| listing.lines())
        .filter_map(|line| Some(bytes(line.split_once(' ')?.1)))
        .collect()
}

fn frame(bytes: &[u8]) {
    if let Ok(message) = ClientMessage::decode(bytes) {
        assert_eq!(ClientMessage::decode(&message.encode()).map(|again| again.encode()), Ok(message.encode()));
        if let ClientMessage::View { viewport, .. } = message
            && viewport.validate().is_ok()
        {
            assert!((1..=coverplot_protocol::viewport::MAX_VIEW_TILES).contains(&viewport.tiles().len()));
        }
    }
    match ServerMessage::decode(bytes) {
        Ok(ServerMessage::Tile { delta, rows, .. }) => {
            let primitives = Replica::default().apply(&delta, rows).unwrap_or_default();
            assert!(
                primitives.is_sorted_by(|a, b| a.cell() < b.cell())
                    && primitives.iter().all(|at| at.x.max(at.y) < 1024)
            );
        }
        Ok(ServerMessage::RecordTile { delta, rows, .. }) => drop(RecordReplica::default().apply(&delta, rows)),
        _ => {}
    }
}

/// Every value can be shown.
fn show(table: &Table) {
    assert_eq!(table.summary("t").rows, table.rows().len());
    for (index, column) in table.columns().iter().enumerate() {
        table.rows().range().for_each(|row| drop(table.value(index, row, &column.zone.rules())));
    }
}

fn lines(bytes: &[u8]) {
    let lines = Precision::named("s")
        .and_then(|precision| parse_line_protocol(bytes, precision, 0, &limits(), |_| None).ok())
        .unwrap_or_default();
    let batches: Vec<_> = lines.measurements.into_iter().filter_map(|measurement| measurement.batch).collect();
    assert!(batches.iter().map(|batch| batch.num_rows()).sum::<usize>() <= bytes.split(|&byte| byte == b'\n').count());
    batches.into_iter().for_each(|batch| show(&Table::new(batch.schema(), &[batch]).expect("the names differ")));
}

/// The binary formats and compression are decoded by their own libraries, so of those only the sniffing is tried.
fn file(bytes: &[u8]) {
    let (format, mut options) = (Format::sniff(bytes), Options::default());
    if is_packed(bytes) || !matches!(format, Format::Csv | Format::Json) {
        return;
    }
    (options.limits, options.is_file) = (limits(), bytes.len().is_multiple_of(2));
    assert!(preamble(bytes, &options).is_none_or(|found| bytes.get(found.header).is_some()));
    let Ok((batch, _)) = parse(None, bytes.to_vec().into(), &options) else { return };
    assert!(batch.num_rows() <= bytes.len());
    let Ok(mut table) = Table::new(batch.schema(), &[batch]) else { return };
    show(&table);
    if let Ok((again, _)) = parse(None, bytes.to_vec().into(), &options.for_columns(table.columns())) {
        drop(table.append(&again));
    }
}

fn spec(bytes: &[u8]) {
    for layer in
        str::from_utf8(bytes).ok().and_then(|text| Spec::from_json(text).ok()).map_or(Vec::new(), |spec| spec.layers)
    {
        let request = layer.request(None);
        let asked = Spec::parse(&request).unwrap_or_else(|error| panic!("the server would refuse {request}: {error}"));
        assert_eq!(asked.layers.len(), 1);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn the_seeds_are_sound() {
        let precision = Precision::named("s").unwrap();
        assert!(owned(&LINES).iter().all(|seed| {
            parse_line_protocol(seed, precision, 0, &limits(), |_| None).is_ok_and(|lines| lines.refusals.is_empty())
        }));
        owned(&FILES)
            .into_iter()
            .for_each(|seed| assert!(parse(None, seed.into(), &Options::default()).unwrap().0.num_rows() > 0));
        SPECS.iter().for_each(|seed| drop(Spec::from_json(seed).unwrap()));
        assert!(frames().iter().all(|seed| ClientMessage::decode(seed).is_ok() || ServerMessage::decode(seed).is_ok()));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn no_damage_to_a_seed_breaks_a_parser(seed: u16, damage in prop::collection::vec(any::<(u16, u16, u8)>(), 1..5)) {
            for target in TARGETS {
                let seeds = (target.seeds)();
                let mut input = seeds[usize::from(seed) % seeds.len()].clone();
                for &(at, from, byte) in &damage {
                    let [at, from] = [at, from].map(|place| usize::from(place) % input.len());
                    match byte % 4 {
                        0 => input[at] = from as u8,
                        1 => input[at] = input[from],
                        2 => input.insert(at, input[from]),
                        _ => drop(input.drain(at + 1..(at + usize::from(byte % 16)).min(input.len()))),
                    }
                }
                (target.check)(&input);
            }
        }
    }
}
