//! What the command says and shows of a run, and the reference scan.

use ltdl_core::ndarray::{Array3, s};
use ltdl_io::SampleType;

use crate::support::{SHAPE, Scratch, clean, noisy, rms};

/// What a command that succeeds says to the user.
fn said(scratch: &Scratch, words: &str) -> String {
    let output = scratch.command(words).output().unwrap();
    let text = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "ltdl {words}: {text}");
    text
}

#[test]
fn the_evidence_carries_the_georeference_and_accounts_for_the_output() {
    let scratch = Scratch::new();
    let mut cube = (noisy(SHAPE) * 1000.0 + 1000.0).round();
    cube[[20, 9, 3]] = 60000.0;
    scratch.save("map.hdr", &cube, SampleType::U16);
    let place = b"map info = {UTM, 1, 1, 500000, 4100000, 30, 30, 11, North, WGS-84}\n";
    scratch.write("map.hdr", [&scratch.bytes("map.hdr"), &place[..]].concat());
    scratch.run("denoise map.hdr out.hdr --uncertainty u.hdr --residual r.hdr --repairs m.hdr");

    let georeference = |name: &str| scratch.open(name).metadata().georeference.clone().unwrap();
    for name in ["u.hdr", "r.hdr", "m.hdr"] {
        assert_eq!(georeference(name), georeference("map.hdr"));
    }
    assert_eq!(scratch.load("out.hdr") + scratch.load("r.hdr"), cube);
    let repairs = scratch.load("m.hdr");
    assert_eq!((repairs[[20, 9, 3]], repairs.sum()), (2.0, 2.0));
    let error = rms(&scratch.load("out.hdr"), &(clean(SHAPE) * 1000.0 + 1000.0));
    let promised = rms(&scratch.load("u.hdr"), &Array3::zeros(SHAPE));
    assert!((1.0..1.6).contains(&(promised / error)), "{promised}, {error}");
}

#[test]
fn evidence_that_cannot_be_written_leaves_no_file() {
    let scratch = Scratch::new();
    scratch.refuse("denoise in.npy out.npy --residual in.npy", &["in.npy"]);
    scratch.refuse("denoise in.npy out.npy --residual out.npy", &["out.npy"]);
    scratch.refuse("denoise in.npy out.npy --repairs m.npy --residual absent/r.npy", &["absent"]);
    assert_eq!(scratch.list("."), ["in.npy"]);
}

#[test]
fn the_verdict_is_in_the_summary_and_the_report_and_a_failure_is_a_warning() {
    let scratch = Scratch::new();
    let summary = said(&scratch, "denoise in.npy good.npy --report good.json");
    assert!(summary.contains("Check passed") && !summary.contains("warning"), "{summary}");
    assert_eq!(scratch.json("good.json")["check"]["passed"], true);

    let warning = said(&scratch, "denoise in.npy bad.npy --sigma 0.3 --quiet --report bad.json");
    assert!(warning.starts_with("warning:") && warning.contains("sigma"), "{warning}");
    assert_eq!(scratch.json("bad.json")["check"]["passed"], false);
}

#[test]
fn findings_are_named_by_the_file_s_own_numbers() {
    let scratch = Scratch::new();
    let mut cube = noisy([40, 36, 14]);
    let junk = (noisy([40, 36, 1]) - clean([40, 36, 1])) * 50.0;
    cube.slice_mut(s![.., .., 9..10]).assign(&junk);
    scratch.save("junk.npy", &cube, SampleType::F32);
    let table = scratch.run("noise junk.npy --bands 3-14 --preview noise.png");
    assert!(table.contains("leave it out with --skip-bands 10."), "{table}");
    scratch.picture("noise.png");
}

#[test]
fn a_dark_scan_gives_the_noise_if_it_fits() {
    let scratch = Scratch::new();
    for (name, shape) in [("dark", [60, 36, 8]), ("narrow", [60, 30, 8]), ("short", [60, 36, 7])] {
        let scan = (noisy(shape) - clean(shape)) * 1.2 + 0.5;
        scratch.save(&format!("{name}.npy"), &scan, SampleType::F32);
    }
    scratch.run("learn in.npy sensor.ltdl --dark dark.npy");
    for flags in ["--dark dark.npy", "--dark dark.npy --bands 2-7", "--model sensor.ltdl"] {
        let noise = scratch.run_json(&format!("noise in.npy --json {flags}"));
        let sigma = noise["bands"][2]["sigma"].as_f64().unwrap();
        assert!((sigma / 0.12 - 1.0).abs() < 0.05, "{flags}: {sigma}");
    }
    scratch.refuse("denoise in.npy out.npy --dark narrow.npy", &["width of 30", "36"]);
    scratch.refuse("denoise in.npy out.npy --dark short.npy", &["short.npy", "7 bands", "8"]);
    scratch.refuse("denoise in.npy dark.npy --dark dark.npy", &["dark.npy"]);
}
