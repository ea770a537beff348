//! Runs the target that `FUZZ_TARGET` names under libFuzzer, from its seeds, which it writes to `FUZZ_CORPUS`.
#![no_main]

use std::sync::LazyLock;

use coverplot_fuzz::{TARGETS, Target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").expect("FUZZ_TARGET is set");
    TARGETS.into_iter().find(|target| target.name == name).expect("FUZZ_TARGET names a target")
});

libfuzzer_sys::fuzz_target!(
    init: {
        let corpus = std::env::var("FUZZ_CORPUS").expect("FUZZ_CORPUS is set");
        for (index, seed) in (TARGET.seeds)().into_iter().enumerate() {
            std::fs::write(format!("{corpus}/seed-{index}"), seed).expect("the corpus is a folder");
        }
    },
    |input: &[u8]| (TARGET.check)(input)
);
