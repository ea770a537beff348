//! Decodes Parquet and compressed Arrow in a process of its own.
//!
//! A few bytes of those can claim any amount of memory, and their decoders allocate what is claimed. In a child whose memory and
//! time the system limits, such a body costs only that child. It hands back a plain Arrow stream.

use std::io::{Read, Write};
use std::process::{Command, ExitCode, Stdio};

use bytes::Bytes;
use coverplot_table::{Format, Limits, ParseError, decode_isolated};
use parking_lot::Mutex;

use crate::cli::DecodeArguments;

const TOO_LARGE: u8 = 13;
/// For the program itself and its threads' stacks.
const OVERHEAD: usize = 96 << 20;

pub(super) fn decode(format: Format, body: &[u8], limits: &Limits) -> Result<Bytes, ParseError> {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    // The child has the batches and their join, and then this process has the join.
    let allowance = limits.unpacked.saturating_mul(2).min(limits.memory.left() / 2);
    let _reservation = limits.memory.reserve(allowance.max(body.len()))?;
    // The link still leads to this program if an upgrade has replaced its file.
    let program = if cfg!(target_os = "linux") { "/proc/self/exe".into() } else { std::env::current_exe()? };
    let numbers = [allowance + body.len() + OVERHEAD, limits.columns, limits.nesting, limits.unpacked];
    let mut child = Command::new(program)
        .args(["decode", if format == Format::Parquet { "parquet" } else { "arrow" }])
        .args(numbers.map(|number| number.to_string()))
        .envs([("RUST_BACKTRACE", "0"), ("RAYON_NUM_THREADS", "4")])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    // It reads all of its input before it writes. If it has died, its status tells why.
    drop(child.stdin.take().map(|mut input| input.write_all(body)));
    let output = child.wait_with_output()?;
    let cause: String =
        String::from_utf8_lossy(&output.stderr).lines().last().unwrap_or_default().chars().take(400).collect();
    match output.status.code() {
        Some(0) => Ok(output.stdout.into()),
        Some(code) if code == i32::from(TOO_LARGE) => Err(ParseError::TooLarge(cause)),
        Some(_) => Err(ParseError::Syntax(cause)),
        None => Err(ParseError::TooLarge(format!(
            "decoding them takes more than {} MB or a minute (--max-unpacked, --memory); send smaller batches",
            allowance / 1_000_000
        ))),
    }
}

/// The child's side.
pub(crate) fn run(arguments: &DecodeArguments) -> ExitCode {
    confine(arguments.memory);
    let limits = Limits {
        columns: arguments.columns,
        nesting: arguments.nesting,
        unpacked: arguments.unpacked,
        ..Limits::default()
    };
    let convert = || {
        let mut body = Vec::new();
        std::io::stdin().read_to_end(&mut body)?;
        let format = if arguments.format == "parquet" { Format::Parquet } else { Format::Arrow };
        decode_isolated(format, body.into(), &limits, std::io::stdout().lock())
    };
    convert().map_or_else(
        |error| {
            eprintln!("{}", error.to_string().replace('\n', " "));
            ExitCode::from(if matches!(error, ParseError::TooLarge(_)) { TOO_LARGE } else { 1 })
        },
        |()| ExitCode::SUCCESS,
    )
}

#[allow(unsafe_code)]
fn confine(_memory: usize) {
    #[cfg(target_os = "linux")]
    for (resource, most) in
        [(libc::RLIMIT_DATA, _memory as libc::rlim_t), (libc::RLIMIT_CPU, 60), (libc::RLIMIT_CORE, 0)]
    {
        // SAFETY: the pointer is to a live value. The call fails only if a lower limit is already in force.
        unsafe { libc::setrlimit(resource, &libc::rlimit { rlim_cur: most, rlim_max: most }) };
    }
}
