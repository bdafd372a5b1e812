//! Files of spectra.

use std::fs;

use ltdl_io::{BandGrid, Result, read_spectra};
use ndarray::{Array2, array};

const CENTRES: [f64; 3] = [1000.0, 1250.0, 2000.0];

fn grid() -> BandGrid<'static> {
    BandGrid { count: 3, centres: Some(&CENTRES), unit: "Nanometers", ..BandGrid::default() }
}

/// The first of some files that lie together.
fn read(files: &[(&str, &[u8])], grid: &BandGrid<'_>) -> Result<(Array2<f64>, Vec<String>)> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    let spectra = read_spectra(folder.path().join(files[0].0))?;
    Ok((spectra.on_bands(grid)?, spectra.names))
}

fn text(text: &str) -> Result<(Array2<f64>, Vec<String>)> {
    read(&[("a.txt", text.as_bytes())], &grid())
}

fn is_near(found: &Array2<f64>, expected: &Array2<f64>) -> bool {
    found.dim() == expected.dim() && (found - expected).iter().all(|x| x.abs() < 1e-6)
}

#[test]
fn one_spectrum_reads_alike_however_it_was_saved() {
    for saved in [
        "0.5\n0.25\n-0.75",
        "0,5\r\n0,25\r\n-0,75\r\n",
        "0.5,0.25,-0.75",
        "1000,0.5\n1250,0.25\n2000,-0.75",
        "1000,0 0,5\n1250,0 0,25\n2000,0 -0,75",
        "\u{feff}sep=;\nMy gas;;\n;;\n;Wellenlänge;Wert\n;1.000,0;0,5\n;1.250,0;0,25\n;2.000,0;−0,75\n",
        "\"nm\",\"a, b\"\n\"1,000\",50%\n\"1,250\",25%\n\"2,000\",-75%\nSource: a laboratory",
        ",wavelength,fwhm,k,remark\n0,1000,9,0.5,good\n1,1250,9,0.25,\n2,2000,9,-0.75,weak line",
        "# lambda k\n1.0e0  5.0D-1\n# a comment\n1.25   2.5D-1\n2.0   -7.5D-1",
        "Name: Calcite\nX Units: Wavelength (micrometers)\nNumber of X Values: 3\n\n \
         2.0\t-0.75\n 1.25\t0.25\n 1.0\t0.5",
        "Wavenumber (cm-1),A\n5000,-0.75\n8000,0.25\n10000,0.5",
        "splib07a Record=1: Calcite WS272 ASDNGa AREF\n 5.0e-01\n 2.5e-01\n-7.5e-01",
        "1000 0.5\n1100 -1.23e34\n1250 0.25\n1500 NaN\n2000 -0.75",
        "A title\nWavelength(micron)\tR\tStandard Deviation\n1\t0.5\t0.1\n1.25\t0.25\t0.1\n2\t-0.75\t0.2",
        "name,1000,1250,2000\ncalcite,0.5,0.25,-0.75",
        "band\twavelength\tk\nB1\t1000\t0.5\nB2\t1250\t0.25\nB3\t2000\t-0.75",
    ] {
        let found = text(saved).unwrap_or_else(|why| panic!("{saved}: {why}")).0;
        assert!(is_near(&found, &array![[0.5, 0.25, -0.75]]), "{saved}: {found}");
    }
}

#[test]
fn several_spectra_keep_their_names() {
    let values = [0.5f32, 0.25, 0.75, 4.0, 6.0, 5.0].map(f32::to_be_bytes).concat();
    let header = b"ENVI\nsamples = 3\nlines = 2\nbands = 1\nfile type = ENVI Spectral Library\n\
        data type = 4\nbyte order = 1\nwavelength units = Micrometers\n\
        spectra names = {\n a b, c}\nwavelength = {1, 1.25, 2}\n";
    let plot = "ENVI ASCII Plot File\nColumn 1: Wavelength\nColumn 2: a b~~1\nColumn 3: c~~2\n\
        1000 0.5 4\n1250 0.25 6\n2000 0.75 5";
    let wide: Vec<u8> = "\u{feff}nm\ta b\tc\n1000\t0.5\t4\n1250\t0.25\t6\n2000\t0.75\t5"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for found in [
        read(&[("a.sli", &values), ("a.hdr", header)], &grid()),
        read(&[("a.sli.hdr", header), ("a.sli", &values)], &grid()),
        read(&[("a.txt", &wide)], &grid()),
        text(plot),
        text("Wavelength,1000,1250,2000\na b,0.5,0.25,0.75\nc,4,6,5"),
        text("wl,a b,wl,c\n1000,0.5,1000,4\n1250,0.25,1250,6\n2000,0.75,2000,5"),
    ] {
        let (spectra, names) = found.unwrap();
        assert!(is_near(&spectra, &array![[0.5, 0.25, 0.75], [4.0, 6.0, 5.0]]), "{spectra}");
        assert_eq!(names, ["a b", "c"]);
    }
}

#[test]
fn a_spectrum_of_the_usgs_finds_its_wavelengths() {
    let files: [(&str, &[u8]); 3] = [
        (
            "lib_Calcite.txt",
            b" lib Record=9: Calcite ASD\n-1.2300000e+034\n 1.0e-001\n 5.0e-001\n 4.0e-001",
        ),
        ("lib_Wavelengths_ASD.txt", b" lib Record=1: Wavelengths ASD microns\n0.5\n1.0\n2.0\n2.5"),
        ("lib_Wavelengths_BECK.txt", b" lib Record=2: Wavelengths BECK microns\n0.2\n3.0"),
    ];
    let (spectra, names) = read(&files, &grid()).unwrap();
    assert!(is_near(&spectra, &array![[0.1, 0.2, 0.5]]) && names == ["Calcite ASD"], "{names:?}");
}

#[test]
fn labels_get_their_names_in_either_order() {
    let folder = tempfile::tempdir().unwrap();
    let names = |saved: &str| {
        fs::write(folder.path().join("names.csv"), saved).unwrap();
        ltdl_io::read_names(folder.path().join("names.csv"))
    };
    for saved in [
        "1 water\n-2 bare soil",
        "name,label\nwater,1\n\"bare soil\",-2",
        "1;water;blue\n-2;bare soil;",
    ] {
        assert_eq!(names(saved).unwrap(), [(1, "water".into()), (-2, "bare soil".into())].into());
    }
    assert!(names("1,water\n1,soil").unwrap_err().to_string().contains("two names"));
}

#[test]
fn arrays_may_lie_either_way() {
    let npy = |shape: &str, fortran: &str, values: &[f64]| {
        let header = format!("{{'descr': '<f8', 'fortran_order': {fortran}, 'shape': {shape}}}");
        let mut bytes = [b"\x93NUMPY\x01\0\x76\0", format!("{header:117}\n").as_bytes()].concat();
        bytes.extend(values.iter().flat_map(|x| x.to_le_bytes()));
        read(&[("a.npy", &bytes)], &grid()).map(|found| found.0)
    };
    let both = array![[5.0, 2.0, 7.0], [4.0, 6.0, 5.0]];
    assert_eq!(npy("(2, 3)", "False", &[5.0, 2.0, 7.0, 4.0, 6.0, 5.0]).unwrap(), both);
    assert_eq!(npy("(2, 3)", "True", &[5.0, 4.0, 2.0, 6.0, 7.0, 5.0]).unwrap(), both);
    assert_eq!(npy("(3,)", "False", &[1.0, 2.0, 3.0]).unwrap(), array![[1.0, 2.0, 3.0]]);
    let line = npy("(2, 2)", "False", &[1000.0, 0.0, 2000.0, 4.0]).unwrap();
    assert_eq!(line, array![[0.0, 1.0, 4.0]]);
    assert!(npy("(2, 2, 2)", "False", &[1.0; 8]).unwrap_err().to_string().contains("3 axes"));
}

#[test]
fn a_fine_spectrum_is_averaged_under_each_band() {
    // A line with an area of 1, between two bands' centres and on a third.
    let lines = (900..2200).map(|nm| format!("{nm},{:.1}\n", f64::from(nm == 1010 || nm == 2000)));
    let bands = BandGrid { widths: Some(&[20.0; 3]), ..grid() };
    let found = read(&[("a.csv", lines.collect::<String>().as_bytes())], &bands).unwrap().0;
    let peak = 0.9394 / 20.0;
    assert!((found - array![[peak / 2.0, 0.0, peak]]).iter().all(|x| x.abs() < 1e-4));
}

#[test]
fn what_cannot_be_read_for_sure_is_refused() {
    for (saved, cause) in [
        (
            "nm,gas\n1900,0.5\n2000,0.7\n2100,0.2",
            "'gas' runs from 1900 to 2100, which does not cover",
        ),
        ("0.5\n0.7", "2 values, but the image has 3 bands"),
        ("0.5\nNaN\n0.7", "lacks value 2"),
        ("nm,k\n1000,0.5\n1250,oops\n2000,0.7", "line 3: 'oops'"),
        ("nm,k\nabout 900,0.1\n1000,0.5\n1250,0.1\n2000,0.7", "line 2"),
        ("nm,k\n1000,0.5\n1250,0.1,7\n2000,0.7", "line 3 has 3 cells"),
        ("1000;1,250\n1250;2,500\n2000;1,125", "decimals or thousands"),
        ("12,5\n3,25\n40,75", "two columns or mark decimals"),
        ("wl,a,wl,b\n1000,1,900,2\n2000,3,2100,1", "leave one such column"),
        ("nm,k\n#REF!,0.1\n1000,0.5\n1250,0.1\n2000,0.7", "line 2"),
        ("", "no table"),
        ("PK\x03\x04", "save the table as CSV"),
        ("##XYDATA=(X++(Y..Y))\n1000 1 2 3", "JCAMP"),
    ] {
        let why = text(saved).expect_err(saved).to_string();
        assert!(why.contains(cause) && why.contains("a.txt"), "{saved}: {why}");
    }
    let unused = BandGrid { unused: &[0, 1], ..grid() };
    assert_eq!(
        read(&[("a.csv", b"1900,0.5\n2100,1.5")], &unused).unwrap().0,
        array![[0.0, 0.0, 1.0]]
    );
}

#[test]
fn no_text_panics() {
    let pieces =
        ["1000", "2", "0.5", ",", ";", " ", "\t", "\n", "\n", "\"", "a", "#", "%", "-", "é"];
    let mut random = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..2000 {
        let saved: String =
            (0..random.usize(..24)).map(|_| random.choice(pieces).unwrap()).collect();
        if let Ok((spectra, _)) = text(&saved) {
            assert!(spectra.ncols() == 3 && spectra.iter().all(|x| x.is_finite()), "{saved:?}");
            accepted += 1;
        }
    }
    assert!(accepted > 0);
}
