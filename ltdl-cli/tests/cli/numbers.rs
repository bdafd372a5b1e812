//! `--keep`, `ltdl measure` and `ltdl recover`.

use ltdl_core::ndarray::{Array3, s};
use ltdl_io::{Metadata, SampleType};

use crate::support::*;

/// It also holds `in.hdr`, with bands from 400 to 750 nm, and `line.csv`, with a line in the
/// fourth.
fn scratch() -> Scratch {
    let scratch = Scratch::new();
    let mut metadata = Metadata::default();
    metadata.wavelengths = Some((0..8).map(|band| 400.0 + 50.0 * f64::from(band)).collect());
    metadata.wavelength_units = Some("nm".into());
    scratch.save_with("in.hdr", &noisy(SHAPE), SampleType::F32, &metadata);
    scratch.write("line.csv", "µm;dye\n0,4;0\n0,5;0\n0,55;1\n0,6;0\n0,8;0\n");
    scratch
}

#[test]
fn a_kept_line_is_as_it_was_measured() {
    let scratch = scratch();
    scratch.run("denoise in.hdr out.npy --keep line.csv --report r.json");
    let change = scratch.load("out.npy") - scratch.load("in.npy");
    assert!(change.slice(s![.., .., 3]).iter().all(|x| x.abs() < 1e-4));
    assert!(change.slice(s![.., .., 0]).std(0.0) > 0.06);
    assert_eq!(scratch.json("r.json")["kept"]["names"][0], "dye");

    scratch.run("denoise in.hdr again.npy --config r.json");
    assert_eq!(scratch.load("again.npy"), scratch.load("out.npy"));

    scratch.write("short.csv", "500,0.5\n550,1.0\n600,0.5\n");
    scratch.refuse("denoise in.hdr no.npy --keep short.csv", &["short.csv", "does not cover"]);
    scratch.run("denoise in.hdr out.npy --keep short.csv --skip-bands 1-2,6-8");
    scratch.refuse("denoise in.npy no.npy --keep line.csv", &["no wavelengths"]);
    scratch.refuse("denoise in.hdr no.npy --keep line.csv --report line.csv", &["is an input"]);
    assert!(!scratch.path("no.npy").exists());
}

#[test]
fn measure_writes_a_table_for_any_selection() {
    let scratch = scratch();
    let labels = Array3::from_shape_fn((40, 36, 1), |(row, _, _)| (row / 15) as f64);
    let mut classes = Metadata::default();
    classes.extra.insert("class names".into(), "{none, =water, rock}".into());
    scratch.save_with("labels.hdr", &labels, SampleType::U8, &classes);
    scratch.run("denoise in.hdr out.tif");
    let table = scratch.run("measure in.hdr out.tif labels.hdr --sum 2-4 --ratio 1/2,3");
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), 1 + 2 * 10);
    assert_eq!(rows[2][..5], ["1", "'=water", "540", "band 2", "450"]);
    let [before, after, error] = [5, 6, 7].map(|at| rows[2][at].parse::<f64>().unwrap());
    let mean = |name: &str| scratch.load(name).slice(s![15..30, .., 1]).mean().unwrap();
    assert!((before - mean("in.hdr")).abs() < 1e-12 && (after - mean("out.tif")).abs() < 1e-12);
    assert!((error * 540f64.sqrt() / 0.1 - 1.0).abs() < 0.1 && rows[2][9] == "no");

    let part = "--bands 2-6 --window 1-30,1-36";
    scratch.run(&format!("denoise in.hdr part.npy {part}"));
    scratch.write("names.csv", "label;name\r\n1;\"forêt; nord\"\r\n");
    for result in ["out.tif", "part.npy"] {
        scratch
            .run(&format!("measure in.hdr {result} labels.hdr {part} --names names.csv -o t.csv"));
        let table = String::from_utf8(scratch.bytes("t.csv")).unwrap();
        assert!(
            table.contains(&format!("\n1,\"forêt; nord\",540,band 2,450,{before},")),
            "{table}"
        );
    }
    scratch.refuse("measure in.hdr part.npy labels.hdr", &["part.npy is 30 x 36 x 5"]);
    scratch.refuse("measure in.hdr out.tif out.tif", &["needs 40 x 36 x 1"]);
    scratch.refuse("measure in.hdr out.tif labels.hdr --ratio 1-3", &["two lists"]);
    scratch.refuse("measure in.hdr out.tif labels.hdr -o labels.hdr", &["is an input"]);
}

#[test]
fn recover_prints_and_draws_the_shares() {
    let scratch = scratch();
    let table = scratch.run("recover in.hdr --preset fast --preview shares.png");
    assert!(table.starts_with("width") && table.contains("rows 1-40 and columns 1-36"), "{table}");
    scratch.picture("shares.png");
    let kept =
        scratch.run_json("recover in.hdr --signature line.csv --multiply --keep line.csv --json");
    assert!((kept["shares"][0]["share"].as_f64().unwrap() - 1.0).abs() < 0.01);
    assert!(kept["note"].as_str().unwrap().contains("'dye' times the scene"));

    scratch.run("denoise in.hdr out.npy --keep line.csv --window 1-30,1-30 --report r.json");
    let again = scratch.run_json("recover in.hdr --config r.json --signature line.csv --json");
    assert!(again["shares"][0]["share"].as_f64().unwrap() > 0.99 && again["rows"]["end"] == 30);
    std::fs::remove_file(scratch.path("line.csv")).unwrap();
    scratch.refuse("recover in.hdr --config r.json", &["--keep", "not found"]);
    scratch.refuse("recover in.hdr --multiply", &["--signature"]);
}
