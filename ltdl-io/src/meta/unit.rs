//! The unit of a spectral axis.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    /// Of so many nanometres.
    Length(f64),
    /// Per centimetre.
    Wavenumber,
}

impl Unit {
    /// The one that some `text` names, as in "Wavelength (µm)".
    pub fn named_in(text: &str) -> Option<Self> {
        let text = text.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u").replace('−', "-");
        let per_centimetre = ["wavenumber", "cm-1", "cm^-1", "cm⁻¹", "1/cm"];
        if per_centimetre.iter().any(|name| text.contains(name)) {
            return Some(Self::Wavenumber);
        }
        text.split(|c: char| !c.is_alphabetic()).find_map(|word| match word {
            "nm" => Some(Self::Length(1.0)),
            "um" => Some(Self::Length(1e3)),
            "m" | "meters" | "metres" => Some(Self::Length(1e9)),
            _ if word.starts_with("nanomet") => Some(Self::Length(1.0)),
            _ if word.starts_with("micromet") || word.starts_with("micron") => {
                Some(Self::Length(1e3))
            }
            _ if word.starts_with("angstrom") => Some(Self::Length(0.1)),
            _ => None,
        })
    }

    /// A `value` of this unit in another.
    pub fn convert(self, value: f64, to: Self) -> f64 {
        match (self, to) {
            (Self::Length(own), Self::Length(other)) => value * own / other,
            (Self::Wavenumber, Self::Wavenumber) => value,
            (Self::Length(length), _) | (_, Self::Length(length)) => 1e7 / (value * length),
        }
    }
}
