//! The `coverplot` command.

mod cli;
mod commands;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command};

fn main() -> ExitCode {
    let cli = Cli::parse();
    let logs = tracing_subscriber::fmt().with_writer(std::io::stderr).with_ansi(std::io::stderr().is_terminal());
    logs.with_target(false).with_max_level(cli.log).init();
    let outcome = match cli.command {
        Command::Demo(arguments) => commands::demo::run(&arguments),
        Command::Serve(arguments) => commands::serve::run(&arguments),
        Command::Push(arguments) => commands::push::run(&arguments),
        Command::Token(arguments) => commands::token::run(&arguments),
        Command::Decode(arguments) => return commands::decode::run(&arguments),
        Command::Render(arguments) => commands::render::run(&arguments),
        Command::Inspect(arguments) => commands::inspect::run(&arguments),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
