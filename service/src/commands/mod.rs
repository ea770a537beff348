//! One module for each subcommand, and the steps that they share.

pub(crate) mod decode;
pub(crate) mod demo;
mod https;
pub(crate) mod inspect;
mod launch;
mod plot_defaults;
mod progress;
pub(crate) mod push;
pub(crate) mod render;
pub(crate) mod serve;
mod stdin;
mod sunflower;
mod survey;
mod telemetry;
pub(crate) mod token;
