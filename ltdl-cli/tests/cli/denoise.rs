//! `denoise` and its options.

use ltdl_core::ndarray::Array3;
use ltdl_core::{Config, Denoiser};
use ltdl_io::SampleType;
use serde_json::json;

use crate::support::{SHAPE, Scratch, clean, noisy, rms};

#[test]
fn no_option_is_needed() {
    let scratch = Scratch::new();
    assert_eq!(scratch.run("denoise in.npy out.npy"), "");
    assert!(rms(&scratch.load("out.npy"), &clean(SHAPE)) < 0.0167);
    assert_eq!(scratch.open("out.npy").sample_type(), SampleType::F32);
    assert_eq!(scratch.list(""), ["in.npy", "out.npy"]);
}

#[test]
fn the_result_is_the_library_s_at_any_thread_count() {
    let scratch = Scratch::new();
    let config = Config::new().with("sigma", 0.1).unwrap().with("seed", 5).unwrap();
    let expected = Denoiser::new(config)
        .denoise(scratch.load("in.npy").mapv(|value| value as f32).view())
        .unwrap();
    for threads in [1, 3] {
        scratch.run(&format!("denoise in.npy out.npy --sigma 0.1 --seed 5 --threads {threads}"));
        assert_eq!(scratch.load("out.npy"), expected.image.mapv(f64::from));
    }
}

#[test]
fn every_option_is_a_flag() {
    let scratch = Scratch::new();
    let help = scratch.run("denoise --help");
    let mut words = "denoise in.npy out.npy --report report.json".to_owned();
    for option in Config::options() {
        assert!(help.contains(&format!("--{} ", option.name)), "{}", option.name);
        let value = option.default.to_string();
        words += &format!(" --{} {}", option.name, if value.is_empty() { "none" } else { &value });
    }
    scratch.run(&words);
    let report = scratch.json("report.json");
    assert!(
        Config::options()
            .iter()
            .all(|option| report["options"][&option.name] == json!(option.default))
    );
}

#[test]
fn flags_override_the_file_which_overrides_the_preset() {
    let scratch = Scratch::new();
    scratch.write(
        "a.toml",
        "preset = 'paper'\r\niterations = 2\r\nrounds = 3\r\nsigma = 0.1\r\nimpulses = true\r\n",
    );
    scratch.run(
        "denoise in.npy out.npy --config a.toml --rounds 2 --rounds 1 --stripes --no-impulses \
         --report r.json",
    );
    let report = scratch.json("r.json");
    let options = ["block-size", "iterations", "rounds", "stripes", "impulses"]
        .map(|name| &report["options"][name]);
    assert_eq!(json!(options), json!([7, 2, 1, true, false]));
    assert_eq!(report["rounds"].as_array().unwrap().len(), 1);
    assert_eq!(report["shape"], json!(SHAPE));
}

#[test]
fn the_last_spelling_of_a_switch_wins() {
    let scratch = Scratch::new();
    for (flags, on) in [
        ("--stripes off", false),
        ("--no-stripes --stripes=on", true),
        ("--stripes --no-stripes", false),
    ] {
        scratch.run(&format!("denoise in.npy out.npy --sigma 0 --report r.json {flags}"));
        assert_eq!(scratch.json("r.json")["options"]["stripes"], on, "{flags}");
    }
}

#[test]
fn a_switch_does_not_take_the_path_after_it() {
    let scratch = Scratch::new();
    scratch
        .run("denoise --no-stripes --stripes in.npy --impulses out.npy --sigma 0 --report r.json");
    assert_eq!(scratch.json("r.json")["options"]["stripes"], true);
    scratch.refuse("denoise in.npy out.npy --stripes of", &["--stripes", "on or off"]);
}

#[test]
fn a_malformed_command_line_exits_with_2() {
    let scratch = Scratch::new();
    for words in
        ["denoise in.npy", "denoise in.npy in.npy c.npy", "denoise in.npy out.npy --bands 0"]
    {
        assert_eq!(scratch.command(words).output().unwrap().status.code(), Some(2), "{words}");
    }
    assert_eq!(scratch.list(""), ["in.npy"]);
}

#[test]
fn a_stage_s_option_is_set_by_name() {
    let scratch = Scratch::new();
    let options = Denoiser::default().options();
    let option = options.iter().find(|option| option.name.contains('.')).unwrap();
    scratch.run(&format!(
        "denoise in.npy out.npy --sigma 0.1 --set {}={}",
        option.name, option.default
    ));
    scratch.refuse(
        &format!("denoise in.npy out.npy --set {}=many", option.name),
        &[&option.name, "many"],
    );
}

#[test]
fn mistakes_are_named_and_write_nothing() {
    let scratch = Scratch::new();
    scratch.write("bad.toml", "blocksize = 3\n");
    scratch.write("short.npy", &scratch.bytes("in.npy")[..1000]);
    for (words, causes) in [
        ("in.npy out.npy --sigma -1", &["--sigma", "at least 0"][..]),
        ("in.npy out.npy --sigma 0.1,0.2", &["sigma", "8"]),
        ("in.npy out.npy --preset quick", &["quick", "fast, default"]),
        ("in.npy out.npy --grouper nope", &["grouper 'nope'"]),
        ("in.npy out.npy --set nope.x=1", &["nope.x"]),
        ("in.npy out.npy --config bad.toml", &["bad.toml", "blocksize"]),
        ("in.npy out.npy --config none.toml", &["none.toml"]),
        ("in.npy out.npy --plugin none.so", &["none.so"]),
        ("in.npy out.npy --bands 7-9", &["band 9", "1-8"]),
        ("in.npy out.npy --skip-bands 9", &["band 9", "1-8"]),
        ("in.npy out.npy --window 1-41,1-2", &["row 41"]),
        ("in.npy out.npy --dtype complex", &["complex"]),
        ("in.npy out.jpg", &[".jpg"]),
        ("in.npy", &["IN OUT"]),
        ("none.npy out.npy", &["none.npy"]),
        ("short.npy out.npy", &["short.npy", "truncated"]),
    ] {
        scratch.refuse(&format!("denoise {words}"), causes);
    }
    assert_eq!(scratch.list(""), ["bad.toml", "in.npy", "short.npy"]);
}

#[test]
fn pictures_are_drawn_for_any_shape() {
    let scratch = Scratch::new();
    let mut holed = noisy([20, 20, 3]);
    holed[[3, 3, 1]] = f64::NAN;
    let blank = |value| Array3::from_elem([9, 9, 2], value);
    for cube in [
        noisy(SHAPE),
        noisy([1, 1, 1]),
        noisy([3, 700, 2]),
        noisy([12, 12, 1]),
        holed,
        blank(0.0),
        blank(f64::NAN),
    ] {
        scratch.save("cube.npy", &cube, SampleType::F64);
        scratch
            .run("denoise cube.npy out.npy --sigma 0.1 --preview p.png --dictionaries atoms/new");
        assert!(scratch.picture("p.png").iter().all(|side| (300..2100).contains(side)));
        scratch.picture("atoms/new/spatial-dictionary.png");
        scratch.picture("atoms/new/spectral-dictionary.png");
    }
}

#[test]
fn the_demo_improves_its_scene_and_draws_it() {
    let scratch = Scratch::new();
    let text = scratch.run("demo --size 48");
    let scores = text.lines().find(|line| line.starts_with("psnr")).unwrap();
    let scores: Vec<f64> = scores.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    assert!((scores[0] - 20.0).abs() < 0.2 && scores[1] > 33.9, "{text}");
    let again = scratch.run_json("metrics demo/clean.npy demo/denoised.npy --json");
    assert!((again["psnr"].as_f64().unwrap() - scores[1]).abs() < 1e-3);
    for name in ["before-after", "spatial-dictionary", "spectral-dictionary"] {
        scratch.picture(&format!("demo/{name}.png"));
    }
}
