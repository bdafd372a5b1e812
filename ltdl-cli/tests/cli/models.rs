//! Learning once, and images in tiles.

use ltdl_io::SampleType;

use crate::support::{SHAPE, Scratch, clean, noisy, rms};

#[test]
fn a_model_from_two_images_applies_to_a_third() {
    let scratch = Scratch::new();
    scratch.save("a.npy", &noisy([48, 48, 8]), SampleType::F32);
    scratch.save("b.npy", &noisy([30, 60, 8]), SampleType::F32);
    scratch.run("learn a.npy b.npy m.ltdl --dictionaries learned");
    scratch.run("denoise in.npy out.npy --model m.ltdl --dictionaries used");
    assert!(rms(&scratch.load("out.npy"), &clean(SHAPE)) < 0.0168);
    assert_eq!(
        scratch.bytes("used/spatial-dictionary.png"),
        scratch.bytes("learned/spatial-dictionary.png")
    );

    scratch.save("quiet.npy", &clean(SHAPE), SampleType::F32);
    let sigma = scratch.run_json("noise quiet.npy --model m.ltdl --json")["bands"][0]["sigma"]
        .as_f64()
        .unwrap();
    assert!((sigma - 0.1).abs() < 0.003, "{sigma}");

    scratch.refuse("denoise in.npy out.npy --model m.ltdl --bands 1-5", &["8", "5"]);
    let mut damaged = scratch.bytes("m.ltdl");
    damaged[200] ^= 1;
    scratch.write("damaged.ltdl", damaged);
    scratch.refuse("denoise in.npy out.npy --model damaged.ltdl", &["damaged.ltdl"]);
}

#[test]
fn forgetting_the_model_s_name_destroys_no_image() {
    let scratch = Scratch::new();
    scratch.write("b.npy", scratch.bytes("in.npy"));
    scratch.refuse("learn in.npy b.npy", &["b.npy", "not a model"]);
    assert_eq!(scratch.bytes("b.npy"), scratch.bytes("in.npy"));

    scratch.save("other.npy", &noisy([20, 20, 3]), SampleType::F32);
    scratch.refuse("learn in.npy other.npy m.ltdl", &["8 bands", "other.npy has 3"]);
}

#[test]
fn a_memory_limit_streams_tiles_of_the_same_quality() {
    let scratch = Scratch::new();
    let shape = [320, 300, 8];
    scratch.save("large.npy", &noisy(shape), SampleType::F32);
    scratch.run("denoise large.npy whole.npy --preset fast");

    // Too low a limit is refused with the least that would do.
    let words =
        "denoise large.npy tiled.npy --preset fast --report r.json --preview p.png --max-memory";
    let refusal =
        String::from_utf8(scratch.command(&format!("{words} 1M")).output().unwrap().stderr)
            .unwrap();
    let least: u32 = refusal.split_whitespace().find_map(|word| word.parse().ok()).expect(&refusal);
    scratch.run(&format!("{words} {}M", least + 8));
    assert!(scratch.json("r.json")["tiles"].as_u64().unwrap() > 1);
    let [whole, tiled] =
        ["whole.npy", "tiled.npy"].map(|name| rms(&scratch.load(name), &clean(shape)));
    assert!(whole < 0.0099, "{whole}");
    assert!(tiled < whole * 1.1, "{tiled} against {whole}");
}
