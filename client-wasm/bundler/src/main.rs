//! Builds the wasm client into `client-wasm/generated`, which is committed so that building the
//! server needs nothing but Rust. Run it with `cargo run -p coverplot-bundler`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, ensure};
use sha2::{Digest, Sha256};
use wasm_bindgen_cli_support::Bindgen;

const GENERATED: &str = "client-wasm/generated";
/// All that the bundle is built from, apart from dependencies.
const SOURCES: &[&str] = &[
    "client-wasm/Cargo.toml",
    "client-wasm/src",
    "protocol/Cargo.toml",
    "protocol/src",
    "protocol/chart/Cargo.toml",
    "protocol/chart/src",
    "shaders",
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("the bundler is two folders below the root")
}

fn main() -> anyhow::Result<()> {
    let wasm = compile()?;
    let generated = root().join(GENERATED);
    Bindgen::new()
        .input_path(wasm)
        .out_name("client")
        .web(true)?
        .typescript(true)
        .omit_default_module_path(false)
        .remove_name_section(true)
        .remove_producers_section(true)
        .generate(&generated)?;
    fs::remove_file(generated.join("client_bg.wasm.d.ts"))?;
    let script = generated.join("client.js");
    fs::write(&script, without_doc_comments(&fs::read_to_string(&script)?))?;
    fs::write(generated.join("sources.sha256"), stamp()? + "\n")?;
    println!("wrote {GENERATED}: {} bytes of wasm", fs::metadata(generated.join("client_bg.wasm"))?.len());
    Ok(())
}

/// Every viewer downloads the script, and `client.d.ts` has the same comments for those who edit the element.
fn without_doc_comments(script: &str) -> String {
    let mut kept = String::new();
    let mut is_in_comment = false;
    for line in script.split_inclusive('\n') {
        match line.trim() {
            "/**" => is_in_comment = true,
            "*/" if is_in_comment => is_in_comment = false,
            _ if is_in_comment => {}
            _ => kept.push_str(line),
        }
    }
    kept
}

fn compile() -> anyhow::Result<PathBuf> {
    // Panic messages name source files, and must not name the folders of whoever built them.
    let home = std::env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".cargo")));
    let registries =
        fs::read_dir(home.context("CARGO_HOME is not set")?.join("registry/src")).into_iter().flatten().flatten();
    let sysroot = Command::new("rustc").args(["--print", "sysroot"]).output().context("cannot run rustc")?.stdout;
    let folders =
        registries.map(|entry| entry.path()).chain([root().to_owned(), String::from_utf8(sysroot)?.trim().into()]);
    let flags: Vec<String> = folders.map(|folder| format!("--remap-path-prefix={}=.", folder.display())).collect();

    let status = Command::new("bash")
        .args(["client-wasm/cargo-wasm", "build", "--profile", "wasm"])
        .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"))
        .current_dir(root())
        .status()
        .context("cannot run bash")?;
    ensure!(status.success(), "the client did not build");
    Ok(root().join("target/client/wasm32-unknown-unknown/wasm/coverplot_client.wasm"))
}

/// A hash of the sources' names and text, whatever line ends the checkout has.
fn stamp() -> anyhow::Result<String> {
    fn add(name: &str, hash: &mut Sha256) -> anyhow::Result<()> {
        let path = root().join(name);
        if !path.is_dir() {
            let text = fs::read_to_string(&path).with_context(|| format!("cannot read {name}"))?;
            hash.update([name, "\0", &text.replace("\r\n", "\n"), "\0"].concat());
            return Ok(());
        }
        let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
        let mut children = entries.collect::<anyhow::Result<Vec<_>>>()?;
        children.sort();
        children
            .iter()
            .filter(|child| !child.starts_with('.'))
            .try_for_each(|child| add(&format!("{name}/{child}"), hash))
    }
    let mut hash = Sha256::new();
    SOURCES.iter().try_for_each(|name| add(name, &mut hash))?;
    Ok(format!("{:x}", hash.finalize()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_committed_bundle_is_built_from_these_sources() {
        let committed = fs::read_to_string(root().join(GENERATED).join("sources.sha256")).unwrap();
        assert_eq!(committed.trim(), stamp().unwrap(), "the bundle is stale; run `cargo run -p coverplot-bundler`");
    }
}
