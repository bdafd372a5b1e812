//! The `ltdl` command.

mod commands;
mod config_file;
mod input;
mod interrupt;
mod keep;
mod model_file;
mod options;
mod output;
mod overwrite;
mod picture;
mod progress;
mod reference;
mod scene;
mod side_file;
mod terminal;
mod wording;

use std::process::ExitCode;

use clap::Parser;

use commands::{convert, demo, denoise, info, learn, measure, metrics, noise, plugins, recover};

/// Denoises multispectral and hyperspectral images by low-rank tensor dictionary learning
#[derive(Parser)]
#[command(name = "ltdl", version, args_override_self = true, max_term_width = 120)]
#[command(
    after_help = "Start with `ltdl denoise IN OUT`, which needs no option, or with `ltdl demo`."
)]
enum Command {
    Denoise(denoise::Denoise),
    Noise(noise::Noise),
    Learn(learn::Learn),
    Measure(measure::Measure),
    Recover(recover::Recover),
    Metrics(metrics::Metrics),
    Info(info::Info),
    Convert(convert::Convert),
    Plugins(plugins::Plugins),
    Demo(demo::Demo),
}

fn main() -> ExitCode {
    // The shells of Windows leave patterns such as *.hdr to the program.
    let words = options::close_switches(wild::args_os().collect());
    let result = match Command::parse_from(words) {
        Command::Denoise(command) => command.run(),
        Command::Noise(command) => command.run(),
        Command::Learn(command) => command.run(),
        Command::Measure(command) => command.run(),
        Command::Recover(command) => command.run(),
        Command::Metrics(command) => command.run(),
        Command::Info(command) => command.run(),
        Command::Convert(command) => command.run(),
        Command::Plugins(command) => command.run(),
        Command::Demo(command) => command.run(),
    };
    if let Err(error) = &result {
        terminal::error(error);
    }
    interrupt::resume();
    if result.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
