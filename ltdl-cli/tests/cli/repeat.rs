//! `--config REPORT.json`

use ltdl_io::SampleType;

use crate::support::{SHAPE, Scratch, clean, noisy};

const SAME: &str = "to the same bits";

#[test]
fn a_report_repeats_its_run_with_every_choice() {
    let scratch = Scratch::new();
    scratch.save("dark.npy", &(noisy(SHAPE) - clean(SHAPE)), SampleType::F32);
    scratch.run("learn in.npy sensor.ltdl --preset fast");
    for flags in [
        "--preset best --strength 0.8 --seed 3 --sigma 0.10000000000000023",
        "--preset fast --bands 8,2-6 --window 3-38,2-30 --skip-bands 3 --dtype float64",
        "--preset fast --iterations 2 --nodata 0.5,nan --layout crb",
        "--preset fast --model sensor.ltdl",
        "--preset fast --dark dark.npy",
    ] {
        scratch.run(&format!("denoise in.npy first.tif --report run.json {flags}"));
        let said = scratch.remarks("denoise in.npy again.tif --config run.json --threads 1");
        assert!(said.contains(SAME) && !said.contains("differs"), "{flags}: {said}");
        assert_eq!(scratch.bytes("first.tif"), scratch.bytes("again.tif"), "{flags}");
    }
}

#[test]
fn a_repeat_cuts_the_same_tiles() {
    let scratch = Scratch::new();
    scratch.save("large.npy", &noisy([260, 260, 8]), SampleType::F32);
    scratch.run(
        "denoise large.npy first.npy --preset fast --max-memory 48M --repairs mask.npy \
         --report run.json",
    );
    let mut report = scratch.json("run.json");
    assert!(report["tiles"].as_u64() > Some(1));
    // So it would read on a computer that had no more memory.
    report["recipe"]["flags"].as_object_mut().unwrap().remove("max-memory").unwrap();
    scratch.write("run.json", report.to_string());
    assert!(scratch.remarks("denoise large.npy again.npy --config run.json").contains(SAME));
    assert_eq!(scratch.bytes("first.npy"), scratch.bytes("again.npy"));
}

#[test]
fn a_repeat_says_what_differs() {
    let scratch = Scratch::new();
    scratch.run("learn in.npy sensor.ltdl --preset fast");
    scratch.run("denoise in.npy first.npy --preset fast --model sensor.ltdl --report run.json");
    let says = |words: &str, expected: &str| {
        let said = scratch.remarks(&format!("denoise {words}"));
        assert!(said.contains(expected), "{words}: {said}");
    };
    scratch.save("other.npy", &(noisy(SHAPE) * 1.01), SampleType::F32);
    says("other.npy out.npy --config run.json --quiet", "the input differs");
    says("in.npy out.npy --config run.json --strength 0.5", "since the options differ");

    let edit = |pointer: &str, value: serde_json::Value| {
        let mut report = scratch.json("run.json");
        *report.pointer_mut(pointer).unwrap() = value;
        let text = format!("\u{feff}{report}");
        let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        scratch.write("edited.json", bytes);
    };
    edit("/release", "0.0.1".into());
    says("in.npy out.npy --config edited.json --quiet", "the release differs: it was 0.0.1");
    edit("/recipe/result_crc32", 1.into());
    says("in.npy out.npy --config edited.json --quiet", "the result differs although");
    edit("/recipe/flags", serde_json::json!({ "plugin": "libother.so" }));
    scratch.refuse("denoise in.npy no.npy --config edited.json", &["no flag --plugin"]);

    scratch.run("learn other.npy sensor.ltdl --preset fast");
    says("in.npy out.npy --config run.json", "the file of --model differs");
    std::fs::remove_file(scratch.path("sensor.ltdl")).unwrap();
    scratch
        .refuse("denoise in.npy no.npy --config run.json", &["--model sensor.ltdl", "not at hand"]);
    scratch.write("cut.json", &scratch.bytes("run.json")[..200]);
    scratch.refuse("denoise in.npy no.npy --config cut.json", &["cut.json", "no report of a run"]);
    assert!(!scratch.path("no.npy").exists());
}
