//! Options: their checks, and their serialised form.

use ltdl_core::{Config, Error, Value};

use crate::scene::*;

#[test]
fn invalid_values_are_refused_by_name() {
    for (name, value) in [
        ("sigma", "-1"),
        ("sigma", "nan"),
        ("block-size", "0"),
        ("iterations", "2.5"),
        ("mu", "0.5"),
        ("preset", "quick"),
        ("stripes", "perhaps"),
        ("max-memory", "lots"),
    ] {
        let error = Config::new().set(name, value).unwrap_err();
        assert!(matches!(error, Error::InvalidOption(_)), "{name}");
        assert_names(error, name);
    }
    assert!(matches!(Config::new().set("sigmas", 1), Err(Error::UnknownName(_))));
}

#[test]
fn options_that_fit_no_stage_or_not_the_image_are_refused_by_name() {
    let noisy = pair([8, 8, 4]).1;
    for (name, value, cause) in [
        ("sigma", "0.1,0.2", "sigma"),
        ("skip-bands", "5", "skip-bands"),
        ("grouper", "absent", "absent"),
        ("kmeans.absent", "1", "absent"),
        ("kmeans.iterations", "-1", "kmeans.iterations"),
    ] {
        assert_names(denoiser(&[(name, value)]).denoise(noisy.view()).unwrap_err(), cause);
    }
}

#[test]
fn every_option_survives_serialisation() {
    let mut config = Config::new();
    for option in Config::options() {
        config.set(&option.name, option.default.clone()).unwrap();
    }
    for (name, value) in
        [("preset", "paper"), ("sigma", "0.5,0.25"), ("nodata", "-inf"), ("max-memory", "2G")]
    {
        config.set(name, value).unwrap();
    }
    config.set("kmeans.iterations", 3).unwrap();
    let json = serde_json::to_value(&config).unwrap();
    assert_eq!(json["version"], 1);
    assert_eq!(serde_json::from_str::<Config>(&json.to_string()).unwrap(), config);
}

#[test]
fn the_version_is_optional_but_a_newer_one_is_refused() {
    let read = serde_json::from_str::<Config>;
    let config = read(r#"{"Block_Size": 6, "kmeans": {"iterations": 3}}"#).unwrap();
    assert_eq!(config.get("block-size").unwrap(), Value::Integer(6));
    assert_eq!(config.get("kmeans.iterations").unwrap(), Value::Integer(3));
    assert_names(read(r#"{"version": 2, "novel": 1}"#).unwrap_err(), "version 2");
    assert_names(read(r#"{"block-size": 5, "block_size": 6}"#).unwrap_err(), "twice");
}

#[test]
fn options_come_by_subject_with_the_paper_s_last() {
    let mut subjects: Vec<_> =
        Config::options().iter().map(|option| Config::subject(&option.name)).collect();
    subjects.dedup();
    assert!(subjects.iter().enumerate().all(|(at, own)| !subjects[..at].contains(own)));
    assert_eq!(subjects.last(), Some(&Config::subject("Sparsity_Weight")));
    assert_eq!(Config::subject("kmeans.iterations"), Config::subject("grouper"));
}

#[test]
fn skipped_bands_take_ranges() {
    let set = |text: &str| Config::new().with("skip-bands", text);
    assert_eq!(set("5-7, 21").unwrap(), set("5,6,7,21").unwrap());
    assert_names(set("7-5").unwrap_err(), "skip-bands");
}

#[test]
fn a_stage_that_works_on_groups_turns_grouping_on() {
    let live = Config::new().with("preset", "live").unwrap();
    let groups = |config: &Config| config.get("grouping").unwrap() == Value::Bool(true);
    for kind in ["grouper", "rank-estimator", "projector"] {
        assert!(!groups(&live.clone().with(kind, live.get(kind).unwrap()).unwrap()));
        let chosen = live.clone().with(kind, "mine").unwrap();
        assert!(groups(&chosen) && !groups(&chosen.with("grouping", false).unwrap()));
    }
}
