//! The `ltdl` command.

fn main() -> std::process::ExitCode {
    ltdl_core::tune_allocator();
    // The shells of Windows leave patterns such as *.hdr to the program.
    ltdl_cli::run(wild::args_os().collect()).into()
}
