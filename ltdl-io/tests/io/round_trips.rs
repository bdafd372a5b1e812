//! What is written comes back.

use ltdl_io::Interleave;
use ndarray::s;

use super::*;

const TYPES: [&str; 10] = ["u8", "i8", "u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64"];
const OUTPUTS: [&str; 6] = ["a.npy", "a.nc", "a.hdr", "a.tif", "a.mat", "a"];

#[test]
fn tiles_written_in_strips_form_the_cube() {
    let mut random = fastrand::Rng::with_seed(2);
    for (name, sample_type) in
        OUTPUTS.iter().flat_map(|name| TYPES.map(|t| (name, t.parse::<SampleType>().unwrap())))
    {
        for interleave in [Interleave::Bsq, Interleave::Bil, Interleave::Bip] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join(name);
            let shape = [random.usize(1..20), random.usize(1..20), random.usize(1..5)];
            let values = Array3::from_shape_fn(shape, |_| {
                f64::from(random.i8(..)).max(sample_type.range().0)
            });
            let mut metadata = Metadata::default();
            metadata.interleave = Some(interleave);
            let mut writer = create(&path, shape, sample_type, &metadata).unwrap();
            let side = random.usize(2..12);
            let strip = random.usize(1..5);
            for (top, left) in (0..shape[0])
                .step_by(side)
                .flat_map(|r| (0..shape[1]).step_by(side).map(move |c| (r, c)))
            {
                let bottom = shape[0].min(top + side);
                let right = shape[1].min(left + side);
                for row in (top..bottom).step_by(strip) {
                    writer
                        .write(
                            [row, left],
                            values.slice(s![row..bottom.min(row + strip), left..right, ..]),
                        )
                        .unwrap();
                }
            }
            let written = writer.sample_type();
            writer.finish().unwrap();
            assert_eq!(read(&path, ""), values, "{name} {sample_type} {interleave} {shape:?}");
            assert_eq!(reader(&path, "").sample_type(), written);
        }
    }
}

#[test]
fn wide_cubes_are_read_across_gaps() {
    let folder = tempfile::tempdir().unwrap();
    let values = Array3::from_shape_fn([40, 1200, 3], |(r, c, b)| (r * 10_000 + c * 4 + b) as f64);
    for name in ["a.bsq", "b.bil", "c.bip"] {
        let path = folder.path().join(name);
        write(&path, &values, SampleType::F64, &Metadata::default());
        assert_eq!(
            read(&path, "window=2-39,600-610 bands=3,1"),
            values.slice(s![1..39, 599..610, ..;-2])
        );
        assert_eq!(read(&path, ""), values);
    }
}

#[test]
fn copying_keeps_every_bit_of_64_bit_samples() {
    let mut random = fastrand::Rng::with_seed(3);
    for descr in ["<u8", "<i8", "<f8"] {
        let folder = tempfile::tempdir().unwrap();
        let mut data = [0xff; 8 * 24];
        random.fill(&mut data[8..]);
        let original = npy(descr, "2, 3, 4", &data);
        let mut path = folder.path().join("in.npy");
        fs::write(&path, &original).unwrap();
        for name in OUTPUTS.iter().rev() {
            convert(reader(&path, ""), folder.path().join(name));
            path = folder.path().join(name);
        }
        assert_eq!(fs::read(path).unwrap(), original);
    }
}

#[test]
fn metadata_survives_a_tour_of_the_formats() {
    let folder = tempfile::tempdir().unwrap();
    let summary = |path: &Path| {
        let mut json = serde_json::to_value(reader(path, "").metadata()).unwrap();
        json["interleave"].take();
        json["georeference"]["wkt"].take();
        json
    };
    let mut path = fixture("plain.hdr");
    for name in ["a.hdr", "b.mat", "c.tif", "d.tif", "e.hdr"] {
        convert(reader(&path, ""), folder.path().join(name));
        path = folder.path().join(name);
        assert_eq!(summary(&path), summary(&fixture("plain.hdr")), "{name}");
    }
}

#[test]
fn stacks_stay_stacks() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.tif");
    for (name, mark) in [("imagej.tif", "channels=2"), ("ome.tif", "SizeC=\"2\"")] {
        convert(reader(fixture(name), "bands=2-3"), &path);
        assert_mentions(String::from_utf8_lossy(&fs::read(&path).unwrap()), &[mark]);
        assert_eq!(
            reader(&path, "").metadata().band_names,
            Some(vec!["g".to_owned(), "r".to_owned()])
        );
        assert_eq!(read(&path, ""), cube().slice(s![.., .., 1..3]));
    }
}

#[test]
fn single_precision_gives_what_double_does() {
    let folder = tempfile::tempdir().unwrap();
    let single = cube().mapv(|value| value as f32);
    for (name, own) in
        [("a.npy", SampleType::F32), ("a.bsq", SampleType::F32), ("a.tif", SampleType::U16)]
    {
        let path = folder.path().join(name);
        let mut writer = create(&path, [6, 5, 4], own, &Metadata::default()).unwrap();
        for columns in [0..2, 2..5] {
            writer
                .write_single([0, columns.start], single.slice(ndarray::s![.., columns, ..]))
                .unwrap();
        }
        writer.finish().unwrap();
        assert_eq!(read(&path, "layout=rcb"), cube());
        for mut values in [Array3::zeros([6, 5, 4]), Array3::zeros([4, 5, 6]).reversed_axes()] {
            reader(&path, "layout=rcb").read_single([0, 0], values.view_mut()).unwrap();
            assert_eq!(values, single);
        }
    }
}
