//! A scratch folder to run the command in, and small images to give it.

use std::f64::consts::TAU;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use ltdl_core::ndarray::Array3;
use ltdl_io::{Metadata, ReadOptions, Reader, SampleType};
use serde_json::Value;
use tempfile::TempDir;

pub const LTDL: &str = env!("CARGO_BIN_EXE_ltdl");

/// Patches of three materials, from 0.1 to 0.9.
pub fn clean(shape: [usize; 3]) -> Array3<f64> {
    Array3::from_shape_fn(shape, |(row, column, band)| {
        let material = ((row + 3) / 9 + (column + row / 2) / 11) % 3;
        0.5 + 0.4 * (band as f64 * 0.4 + material as f64 * 2.0).sin()
    })
}

/// [`clean`] with Gaussian noise of sigma 0.1.
pub fn noisy(shape: [usize; 3]) -> Array3<f64> {
    let mut random = fastrand::Rng::with_seed(7);
    clean(shape).mapv(|value| {
        value + 0.1 * (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
    })
}

pub fn rms(a: &Array3<f64>, b: &Array3<f64>) -> f64 {
    (a - b).pow2().mean().unwrap().sqrt()
}

pub const SHAPE: [usize; 3] = [40, 36, 8];

/// A folder that holds `in.npy`, a noisy image of [`SHAPE`].
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.save("in.npy", &noisy(SHAPE), SampleType::F32);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn save(&self, name: &str, cube: &Array3<f64>, sample_type: SampleType) {
        self.save_with(name, cube, sample_type, &Metadata::default());
    }

    pub fn save_with(
        &self,
        name: &str,
        cube: &Array3<f64>,
        sample_type: SampleType,
        metadata: &Metadata,
    ) {
        let mut writer =
            ltdl_io::create(self.path(name), cube.dim().into(), sample_type, metadata).unwrap();
        writer.write([0, 0], cube.view()).unwrap();
        writer.finish().unwrap();
    }

    pub fn open(&self, name: &str) -> Reader {
        ltdl_io::open(self.path(name), &ReadOptions::default()).unwrap()
    }

    pub fn load(&self, name: &str) -> Array3<f64> {
        self.open(name).read_all().unwrap()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    /// The names in a folder, hidden ones included.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The width and height of a PNG file that decodes and is not blank.
    pub fn picture(&self, name: &str) -> [u32; 2] {
        self.pixels(name).0
    }

    /// The same, with its red, green and blue.
    pub fn pixels(&self, name: &str) -> ([u32; 2], Vec<u8>) {
        let mut reader =
            png::Decoder::new(std::io::Cursor::new(self.bytes(name))).read_info().unwrap();
        let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut pixels).unwrap();
        assert!(pixels.iter().any(|&level| level < 128), "{name} is blank");
        ([frame.width, frame.height], pixels)
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_remove("LTDL_PLUGIN_PATH");
        command
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = self.program(LTDL);
        command.args(words.split_whitespace());
        command
    }

    /// Runs a command that must succeed, and gives its standard output.
    #[track_caller]
    pub fn run(&self, words: &str) -> String {
        let output = self.command(words).output().unwrap();
        assert!(
            output.status.success(),
            "ltdl {words}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// The same for its summary and warnings.
    #[track_caller]
    pub fn remarks(&self, words: &str) -> String {
        let output = self.command(words).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "ltdl {words}: {said}");
        said
    }

    #[track_caller]
    pub fn run_json(&self, words: &str) -> Value {
        serde_json::from_str(&self.run(words)).unwrap()
    }

    /// Runs a command that must fail without a panic, naming all of `causes`.
    #[track_caller]
    pub fn refuse(&self, words: &str, causes: &[&str]) {
        let output = self.command(words).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(1 | 2)),
            "ltdl {words}: {}: {message}",
            output.status
        );
        assert!(
            causes.iter().all(|cause| message.contains(cause)),
            "ltdl {words}: {causes:?} not in: {message}"
        );
    }
}
