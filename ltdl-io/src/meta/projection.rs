//! Coordinate systems as CF's grid mappings (its appendix F), to and from well-known text.

use crate::base::text::number;

/// CF's name for a parameter, its place in that attribute, and its names in well-known text.
type Parameter = (&'static str, usize, &'static [&'static str]);

const ORIGIN: &[&str] = &["latitude_of_origin", "latitude_of_center"];
const MERIDIAN: &[&str] = &["central_meridian", "longitude_of_center"];
const LATITUDE: Parameter = ("latitude_of_projection_origin", 0, ORIGIN);
const LONGITUDE: Parameter = ("longitude_of_projection_origin", 0, MERIDIAN);
const CENTRAL: Parameter = ("longitude_of_central_meridian", 0, MERIDIAN);
const VERTICAL: Parameter = ("straight_vertical_longitude_from_pole", 0, MERIDIAN);
const SCALE: Parameter = ("scale_factor_at_projection_origin", 0, &["scale_factor"]);
const PARALLEL: Parameter = ("standard_parallel", 0, &["standard_parallel_1"]);
const SECOND_PARALLEL: Parameter = ("standard_parallel", 1, &["standard_parallel_2"]);
const ONLY_PARALLEL: Parameter =
    ("standard_parallel", 0, &["latitude_of_origin", "standard_parallel_1"]);
const FALSE_ORIGIN: [Parameter; 2] =
    [("false_easting", 0, &["false_easting"]), ("false_northing", 0, &["false_northing"])];

/// CF's name for a projection, its names in well-known text, and its parameters. Of those with one
/// name, the first that has all its parameters counts.
const PROJECTIONS: [(&str, &[&str], &[Parameter]); 14] = [
    (
        "transverse_mercator",
        &["Transverse_Mercator", "Gauss_Kruger"],
        &[LATITUDE, CENTRAL, ("scale_factor_at_central_meridian", 0, &["scale_factor"])],
    ),
    (
        "albers_conical_equal_area",
        &["Albers_Conic_Equal_Area", "Albers"],
        &[LATITUDE, CENTRAL, PARALLEL, SECOND_PARALLEL],
    ),
    (
        "lambert_conformal_conic",
        &["Lambert_Conformal_Conic_2SP", "Lambert_Conformal_Conic"],
        &[LATITUDE, CENTRAL, PARALLEL, SECOND_PARALLEL],
    ),
    (
        "lambert_conformal_conic",
        &["Lambert_Conformal_Conic_1SP"],
        &[LATITUDE, CENTRAL, ONLY_PARALLEL],
    ),
    ("lambert_azimuthal_equal_area", &["Lambert_Azimuthal_Equal_Area"], &[LATITUDE, LONGITUDE]),
    ("lambert_cylindrical_equal_area", &["Cylindrical_Equal_Area"], &[CENTRAL, PARALLEL]),
    ("azimuthal_equidistant", &["Azimuthal_Equidistant"], &[LATITUDE, LONGITUDE]),
    ("orthographic", &["Orthographic"], &[LATITUDE, LONGITUDE]),
    ("stereographic", &["Stereographic"], &[LATITUDE, LONGITUDE, SCALE]),
    (POLAR, &["Polar_Stereographic"], &[LATITUDE, VERTICAL, SCALE]),
    (
        POLAR,
        &["Polar_Stereographic", "Stereographic_North_Pole", "Stereographic_South_Pole"],
        &[VERTICAL, ONLY_PARALLEL],
    ),
    ("mercator", &["Mercator_1SP"], &[LONGITUDE, SCALE]),
    ("mercator", &["Mercator_2SP", "Mercator"], &[LONGITUDE, PARALLEL]),
    ("sinusoidal", &["Sinusoidal"], &[LONGITUDE]),
];
const POLAR: &str = "polar_stereographic";
pub(crate) const GEOGRAPHIC: &str = "latitude_longitude";

/// Cited: the semi-major axis and the inverse flattening of WGS 84.
pub(crate) const WGS_84: [f64; 2] = [6_378_137.0, 298.257_223_563];

/// The attributes of a grid mapping.
#[derive(Default)]
pub(crate) struct Mapping {
    pub(crate) name: String,
    pub(crate) numbers: Vec<(&'static str, Vec<f64>)>,
    /// Whether it names a datum that is not WGS 84.
    pub(crate) has_other_datum: bool,
}

/// The numbers after the name in the first such `node` of well-known text, as in `NODE["name",1,2`.
/// A `name` may be asked for.
fn numbers_in(wkt: &str, node: &str, name: Option<&str>) -> Option<Vec<f64>> {
    wkt.split(&format!("{node}[\"")).skip(1).find_map(|rest| {
        let (own, rest) = rest.split_once('"')?;
        let numbers = rest.split([',', ']']).skip(1).map_while(|x| x.trim().parse().ok());
        name.is_none_or(|name| name.eq_ignore_ascii_case(own)).then(|| numbers.collect())
    })
}

/// The metres in the unit of a projected system.
pub(crate) fn metres_in_unit(wkt: &str) -> f64 {
    let last = wkt.rfind("UNIT[").map_or("", |at| &wkt[at..]);
    numbers_in(last, "UNIT", None).and_then(|numbers| numbers.first().copied()).unwrap_or(1.0)
}

/// Whether a system's angles are derived from those of the Earth, as with a rotated pole.
pub(crate) fn is_rotated(wkt: &str) -> bool {
    wkt.trim_start().starts_with("GEO") && wkt.contains("DERIVINGCONVERSION")
}

impl Mapping {
    /// The names of all attributes that hold numbers.
    pub(crate) fn attributes() -> impl Iterator<Item = &'static str> {
        let parameters = PROJECTIONS.iter().flat_map(|own| own.2).chain(&FALSE_ORIGIN);
        let figure = ["earth_radius", "semi_major_axis", "semi_minor_axis", "inverse_flattening"];
        let datum = ["longitude_of_prime_meridian", "towgs84"];
        let mut names: Vec<_> = parameters.map(|own| own.0).chain(figure).chain(datum).collect();
        names.sort_unstable();
        names.dedup();
        names.into_iter()
    }

    fn list(&self, name: &str) -> &[f64] {
        self.numbers.iter().find(|own| own.0 == name).map_or(&[], |own| &own.1)
    }

    fn get(&self, name: &str) -> Option<f64> {
        self.list(name).first().copied()
    }

    fn parameter(&self, (name, place, _): Parameter) -> Option<f64> {
        // One parallel stands for two, and writers confuse the names of the longitude.
        let own = self.list(name).get(place).copied().or(self.get(name));
        let longitudes = [LONGITUDE, CENTRAL, VERTICAL].map(|own| own.0);
        let any = || longitudes.iter().find_map(|name| self.get(name));
        own.or_else(|| any().filter(|_| longitudes.contains(&name)))
    }

    /// The semi-major axis, and the inverse flattening or 0 for a sphere. Like GDAL, this takes
    /// WGS 84 if none is stated.
    fn figure(&self) -> [f64; 2] {
        let Some(major) = self.get("semi_major_axis").or(self.get("earth_radius")) else {
            return WGS_84;
        };
        let minor = self.get("semi_minor_axis").filter(|&minor| minor != major);
        let inverse = self.get("inverse_flattening").or(minor.map(|minor| major / (major - minor)));
        [major, inverse.unwrap_or(0.0)]
    }

    fn is_on_wgs_84(&self) -> bool {
        let [major, inverse] = self.figure();
        // GRS 80 differs by 1.5e-6, and single precision by more.
        let is_near = (inverse - WGS_84[1]).abs() < 1e-6 || inverse == 298.257_23;
        let shifts = self.list("towgs84").iter().chain(self.list("longitude_of_prime_meridian"));
        major == WGS_84[0] && is_near && !self.has_other_datum && shifts.copied().all(|x| x == 0.0)
    }

    /// The code of WGS 84 or of one of its UTM zones.
    pub(crate) fn epsg(&self) -> Option<u32> {
        if !self.is_on_wgs_84() || self.name == GEOGRAPHIC {
            return self.is_on_wgs_84().then_some(4326);
        }
        let (name, _, parameters) = PROJECTIONS[0];
        let values = parameters.iter().chain(&FALSE_ORIGIN).map(|&own| self.parameter(own));
        let values: Vec<f64> = values.map(|value| value.unwrap_or(0.0)).collect();
        let [0.0, meridian, 0.9996, 500_000.0, north @ (0.0 | 1e7)] = values[..] else {
            return None;
        };
        let zone = (meridian + 183.0) / 6.0;
        (self.name == name && zone.fract() == 0.0 && (1.0..=60.0).contains(&zone))
            .then_some(if north == 0.0 { 32600 } else { 32700 } + zone as u32)
    }

    /// In metres. `None` for a projection that is unknown or lacks a parameter.
    pub(crate) fn wkt(&self) -> Option<String> {
        let [major, inverse] = self.figure().map(number);
        let datum = if self.is_on_wgs_84() { "WGS_1984" } else { "unknown" };
        let mut shift: Vec<String> = self.list("towgs84").iter().copied().map(number).collect();
        if !shift.is_empty() {
            shift.resize(7, "0".to_owned());
            shift = vec![format!(",TOWGS84[{}]", shift.join(","))];
        }
        let prime = self.get("longitude_of_prime_meridian").unwrap_or(0.0);
        let geographic = format!(
            "GEOGCS[\"unknown\",DATUM[\"{datum}\",SPHEROID[\"unknown\",{major},{inverse}]{}],\
             PRIMEM[\"{}\",{prime}],UNIT[\"degree\",0.0174532925199433]]",
            shift.concat(),
            if prime == 0.0 { "Greenwich" } else { "unknown" },
        );
        if self.name == GEOGRAPHIC {
            return Some(geographic);
        }
        PROJECTIONS.iter().filter(|own| own.0 == self.name).find_map(|(_, names, parameters)| {
            let own = parameters.iter().map(|&own| Some((own, self.parameter(own)?)));
            let origin = FALSE_ORIGIN.map(|own| Some((own, self.parameter(own).unwrap_or(0.0))));
            let text = |(own, value): (Parameter, f64)| {
                format!("PARAMETER[\"{}\",{}],", own.2[0], number(value))
            };
            let all: String = own.chain(origin).map(|own| own.map(text)).collect::<Option<_>>()?;
            let name = names[0];
            Some(format!(
                "PROJCS[\"{name}\",{geographic},PROJECTION[\"{name}\"],{all}UNIT[\"metre\",1]]"
            ))
        })
    }

    /// From the first version of well-known text. `None` if CF cannot express the system.
    pub(crate) fn of_wkt(wkt: &str) -> Option<Self> {
        let first = |node: &str, name| numbers_in(wkt, node, name)?.first().copied();
        let is_in_degrees = (first("UNIT", None)? - 1_f64.to_radians()).abs() < 1e-9;
        // The web's Mercator takes the ellipsoid for a sphere, and says so in an extension.
        let [major, inverse, ..] = numbers_in(wkt, "SPHEROID", None)?[..] else { return None };
        if !is_in_degrees || wkt.contains("EXTENSION[") {
            return None;
        }
        let mut this = match wkt.split_once("PROJECTION[\"") {
            Some((_, rest)) => {
                let value =
                    |own: &Parameter| own.2.iter().find_map(|&x| first("PARAMETER", Some(x)));
                Self::projected(rest.split('"').next()?, value)?
            }
            None => Self { name: GEOGRAPHIC.to_owned(), ..Self::default() },
        };
        let figure = match inverse {
            0.0 => vec![("earth_radius", major)],
            _ => vec![("semi_major_axis", major), ("inverse_flattening", inverse)],
        };
        let prime = ("longitude_of_prime_meridian", first("PRIMEM", None).unwrap_or(0.0));
        this.numbers.extend(figure.into_iter().chain([prime]).map(|(name, x)| (name, vec![x])));
        Some(this)
    }

    fn projected(method: &str, value: impl Fn(&Parameter) -> Option<f64>) -> Option<Self> {
        let is_at_pole = value(&LATITUDE).is_some_and(|latitude| latitude.abs() == 90.0);
        let named = PROJECTIONS.iter().filter(|own| own.1.contains(&method));
        named.into_iter().find_map(|&(name, _, parameters)| {
            let has_scale = parameters.iter().any(|own| own.2 == SCALE.2);
            if !has_scale && value(&SCALE).is_some_and(|scale| scale != 1.0)
                || name == POLAR && has_scale && !is_at_pole
            {
                return None;
            }
            let mut numbers: Vec<(&str, Vec<f64>)> = Vec::new();
            for own in parameters.iter().chain(&FALSE_ORIGIN) {
                match numbers.last_mut() {
                    Some((_, list)) if own.1 > 0 => list.push(value(own)?),
                    _ => numbers.push((own.0, vec![value(own)?])),
                }
            }
            if name == POLAR && !has_scale {
                numbers.push((LATITUDE.0, vec![90_f64.copysign(value(&ONLY_PARALLEL)?)]));
            }
            Some(Self { name: name.to_owned(), numbers, has_other_datum: false })
        })
    }
}
