//! The commands that only print.

use ltdl_core::ndarray::s;
use ltdl_io::SampleType;
use serde_json::json;

use crate::support::{SHAPE, Scratch, clean, noisy};

#[test]
fn info_gives_the_shape_and_type() {
    let scratch = Scratch::new();
    let text = scratch.run("info in.npy");
    assert!(text.contains("40 rows x 36 columns x 8 bands") && text.contains("float32"), "{text}");
    assert_eq!(scratch.run_json("info in.npy --json --layout brc")["shape"], json!([36, 8, 40]));
}

#[test]
fn metrics_of_a_known_error() {
    let scratch = Scratch::new();
    scratch.save("clean.npy", &clean(SHAPE), SampleType::F64);
    scratch.save("off.npy", &(clean(SHAPE) + 0.01), SampleType::F64);
    let psnr = |flags| {
        scratch.run_json(&format!("metrics clean.npy off.npy --json {flags}"))["psnr"]
            .as_f64()
            .unwrap()
    };
    assert!((psnr("") - 40.0).abs() < 1e-6 && (psnr("--peak 10") - 60.0).abs() < 1e-6);
    assert!(scratch.run("metrics clean.npy off.npy").contains("40.000 dB"));

    let mut holed = clean(SHAPE) + 0.01;
    (holed[[0, 0, 0]], holed[[1, 1, 1]]) = (-9.0, 99.0);
    scratch.save("off.npy", &holed, SampleType::F64);
    assert!(psnr("--nodata -9") < 39.0 && (psnr("--nodata -9,99") - 40.0).abs() < 1e-6);

    scratch.save("small.npy", &clean([4, 5, 6]), SampleType::F64);
    scratch.refuse("metrics clean.npy small.npy", &["40 x 36 x 8", "4 x 5 x 6"]);
}

#[test]
fn noise_is_listed_under_the_file_s_own_numbers() {
    let scratch = Scratch::new();
    let mut cube = noisy([64, 64, 12]);
    cube.slice_mut(s![.., 19, 4]).fill(0.0);
    scratch.save("dead.npy", &cube, SampleType::F32);

    let noise = scratch.run_json("noise dead.npy --json");
    assert_eq!(noise["bands"][4]["dead_columns"], json!([19]));
    assert!(
        noise["bands"]
            .as_array()
            .unwrap()
            .iter()
            .all(|band| (band["sigma"].as_f64().unwrap() - 0.1).abs() < 0.003)
    );

    let text = scratch.run("noise dead.npy --bands 3-12 --window 1-64,11-64");
    assert!(
        text.lines().any(|line| line.starts_with("5 ") && line.contains("dead column 20")),
        "{text}"
    );
    let part = scratch.run_json("noise dead.npy --bands 3-6,9 --window 1-64,11-64 --json");
    assert_eq!(part["selection"], json!({"bands": [2, 3, 4, 5, 8], "origin": [0, 10]}));
}

#[test]
fn plugins_lists_the_built_in_stages_and_names_a_bad_library() {
    let scratch = Scratch::new();
    assert!(scratch.run("plugins").contains("--grouper kmeans"));
    let stages = scratch.run_json("plugins --json");
    assert!(
        stages["stages"]
            .as_array()
            .unwrap()
            .iter()
            .any(|stage| stage["name"] == "hooi" && stage["kind"] == "projector")
    );
    scratch.refuse("plugins --plugin in.npy", &["plugin", "in.npy"]);
    scratch.refuse("plugins check in.npy", &["plugin", "in.npy"]);
}
