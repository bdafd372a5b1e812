//! `make bench-plugins`: prints the tables of docs/plugins.md. Its arguments are the folder of the
//! shipped plugins, then any scenes.

mod overhead;
mod quality;

// The plugins' own source, as the same stages built in.
#[path = "../../../hysime/src/hysime.rs"]
mod hysime;
#[path = "../../../pddp/src/pddp.rs"]
mod pddp;
#[path = "../../../st-hosvd/src/st_hosvd.rs"]
mod st_hosvd;
#[path = "../../../total-variation/src/total_variation.rs"]
mod total_variation;

use std::path::PathBuf;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result {
    let paths: Vec<PathBuf> =
        std::env::args_os().skip(1).filter(|word| word != "--bench").map(PathBuf::from).collect();
    let (plugins, scenes) =
        paths.split_at_checked(1).ok_or("run this with `make bench-plugins`")?;
    let loaded = ltdl_plugin::discover(plugins, &[])?;
    let built_in = [pddp::stage(), st_hosvd::stage(), total_variation::stage(), hysime::stage()];
    overhead::print(&built_in, &loaded)?;
    if scenes.is_empty() {
        println!(
            "\nQuality was skipped: there is no ../shared/data/cave. Name clean scenes with \
             SCENES=..."
        );
        return Ok(());
    }
    quality::print(&loaded, scenes)
}

fn gaussian(random: &mut fastrand::Rng) -> f32 {
    ((-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos())
        as f32
}
