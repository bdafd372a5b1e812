//! Whatever goes wrong, inputs and earlier outputs survive, and nothing unfinished looks finished.

use std::os::unix::fs::symlink;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};
use std::thread;
use std::time::Duration;

use crate::support::{LTDL, Scratch};

/// Flags that keep a run busy for many minutes.
const ENDLESS: &str =
    "--preset paper --sigma 0.1 --iterations 10000 --rounds 10 --tolerance 0 --mu 1 --threads 1";

/// Tests that run under `nohup` would pass its deafness on, and then wait for ever.
#[allow(unsafe_code, reason = "the standard library cannot set a signal's action")]
fn hear_hangups(command: &mut Command) {
    // SAFETY: `signal` may be called between fork and exec.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGHUP, libc::SIG_DFL);
            Ok(())
        });
    }
}

/// Sends `signals` to a run that has begun its output, and gives the number of the signal that
/// ended it. The run is started through `launcher`.
fn stop_by(scratch: &Scratch, launcher: &str, signals: &[&str]) -> Option<i32> {
    let words = format!(
        "denoise in.npy out.npy --report r.json --preview p.png --dictionaries atoms {ENDLESS}"
    );
    let mut command = scratch.program(launcher);
    command.arg(LTDL).args(words.split_whitespace()).stdout(Stdio::null()).stderr(Stdio::null());
    hear_hangups(&mut command);
    let mut child = command.spawn().unwrap();
    while !scratch.list("").iter().any(|name| name.starts_with('.')) {
        assert!(child.try_wait().unwrap().is_none(), "the run ended before it began an output");
        thread::sleep(Duration::from_millis(5));
    }
    for signal in signals {
        // Any moment must do, but the solver is the one to aim for.
        thread::sleep(Duration::from_millis(200));
        assert!(child.try_wait().unwrap().is_none(), "the run ended before {signal}");
        let kill = format!("kill -{signal} {}", child.id());
        assert!(scratch.program("sh").args(["-c", &kill]).status().unwrap().success());
    }
    child.wait().unwrap().signal()
}

#[test]
fn ctrl_c_sigterm_and_a_hangup_leave_nothing() {
    for (name, number) in [("INT", 2), ("TERM", 15), ("HUP", 1)] {
        let scratch = Scratch::new();
        assert_eq!(stop_by(&scratch, "env", &[name]), Some(number));
        assert_eq!(scratch.list(""), ["in.npy"]);
    }
}

#[test]
fn a_run_under_nohup_outlasts_a_hangup() {
    assert_eq!(stop_by(&Scratch::new(), "nohup", &["HUP", "TERM"]), Some(15));
}

#[test]
fn a_kill_leaves_the_earlier_output() {
    let scratch = Scratch::new();
    scratch.write("out.npy", "earlier");
    assert_eq!(stop_by(&scratch, "env", &["KILL"]), Some(9));
    assert_eq!(scratch.bytes("out.npy"), b"earlier");
    let visible: Vec<_> =
        scratch.list("").into_iter().filter(|name| !name.starts_with(".ltdl-partial-")).collect();
    assert_eq!(visible, ["in.npy", "out.npy"]);
}

#[test]
fn a_full_disk_leaves_the_earlier_files() {
    // A limit on the size of files makes writes fail as a full disk does, and needs no privilege.
    for (words, file) in [
        ("in.npy out.npy", "out.npy"),
        ("in.npy tiny.npy --window 1-8,1-8 --preview p.png", "p.png"),
    ] {
        let scratch = Scratch::new();
        scratch.write(file, "earlier");
        let script = format!("ulimit -f 16; exec \"$0\" denoise {words} --sigma 0.1");
        let output = scratch.program("sh").args(["-c", &script, LTDL]).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains(file));
        assert_eq!(scratch.bytes(file), b"earlier");
        assert!(!scratch.list("").iter().any(|name| name.starts_with('.')));
    }
}

#[test]
fn unwritable_places_are_refused_before_the_run() {
    let scratch = Scratch::new();
    for words in ["no/out.npy", "out.npy --report no/r.json", "out.npy --preview no/p.png"] {
        scratch.refuse(&format!("denoise in.npy {words} {ENDLESS}"), &["no/", "folder"]);
    }
    scratch.refuse(
        &format!("denoise in.npy out.npy --dictionaries in.npy/atoms {ENDLESS}"),
        &["not a folder"],
    );
    scratch
        .refuse(&format!("denoise in.npy out.npy --report ./out.npy {ENDLESS}"), &["two outputs"]);
    scratch.refuse(&format!("learn in.npy no/m.ltdl {ENDLESS}"), &["no/", "folder"]);
    assert_eq!(scratch.list(""), ["in.npy"]);
}

#[test]
fn overwriting_an_input_under_any_name_needs_force() {
    let scratch = Scratch::new();
    let original = scratch.bytes("in.npy");
    symlink(".", scratch.path("here")).unwrap();
    scratch.run("convert in.npy cube.img");
    for words in [
        "denoise in.npy in.npy",
        "denoise in.npy here/in.npy",
        "denoise in.npy out.npy --report in.npy",
        "denoise --preview in.npy cube.hdr out.npy",
        "denoise cube.hdr cube.img",
        "convert cube.img cube.hdr",
        "convert in.npy ./in.npy --bands 1",
    ] {
        scratch.refuse(words, &["--force"]);
    }
    assert_eq!(scratch.bytes("in.npy"), original);

    scratch.run("denoise in.npy out.npy --sigma 0.1 --preview apart.png");
    scratch.run("denoise in.npy in.npy --sigma 0.1 --preview over.png --force");
    assert_eq!(scratch.bytes("in.npy"), scratch.bytes("out.npy"));
    assert_eq!(scratch.bytes("over.png"), scratch.bytes("apart.png"));
}

#[test]
fn a_picture_of_the_noise_does_not_replace_the_model() {
    let scratch = Scratch::new();
    scratch.run("learn in.npy model.ltdl --preset fast");
    scratch.write("model.png", scratch.bytes("model.ltdl"));
    scratch.refuse("noise in.npy --model model.png --preview model.png", &["is an input"]);
}
