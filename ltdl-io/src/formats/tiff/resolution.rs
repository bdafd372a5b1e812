//! The size of a pixel, as ImageJ, OME and TIFF's own tags state it.

use super::tag;
use crate::base::text::{number, parse_number};
use crate::meta::pixel_size::PixelSize;
use crate::meta::tiff_habits::Style;
use crate::meta::tiff_value::{Tags, Value};

/// Cited: TIFF's codes for a resolution without a unit, and in pixels a centimetre.
const NO_UNIT: u16 = 1;
pub(super) const CENTIMETRE: u16 = 3;
/// The micrometres below which the resolution of a plain file is a microscope's. Chosen: finer than
/// print, for which most programs state one.
const MICROSCOPIC: f64 = 20.0;

/// The value of a key of ImageJ, or of an attribute of OME.
pub(super) fn stated<'a>(pairs: &'a [(String, String)], name: &str) -> Option<&'a str> {
    pairs.iter().find(|pair| pair.0 == name).map(|pair| pair.1.trim())
}

fn of_tags(tags: &Tags, [across, down]: [&str; 2]) -> Option<PixelSize> {
    let size = |tag| Some(tags.iter().find(|own| own.0 == tag)?.1.fraction()?.recip());
    PixelSize::new((size(tag::X_RESOLUTION)?, across), (size(tag::Y_RESOLUTION)?, down))
}

fn in_centimetres(tags: &Tags) -> Option<PixelSize> {
    of_tags(tags, ["cm"; 2])
        .filter(|_| tags.contains(&(tag::RESOLUTION_UNIT, Value::shorts([CENTIMETRE]))))
}

pub(super) fn read(style: &Style, tags: &Tags) -> Option<PixelSize> {
    let own = || match style {
        Style::ImageJ { keys, .. } => {
            let unit = stated(keys, "unit")?;
            of_tags(tags, [unit, stated(keys, "yunit").unwrap_or(unit)])
        }
        Style::Ome { attributes, .. } => {
            let size = |name: &str| {
                let unit = stated(attributes, &format!("{name}Unit")).unwrap_or("µm");
                Some((parse_number(stated(attributes, name)?)?, unit))
            };
            PixelSize::new(size("PhysicalSizeX")?, size("PhysicalSizeY")?)
        }
        Style::Plain => None,
    };
    own().or_else(|| in_centimetres(tags).filter(|size| size.width < MICROSCOPIC))
}

/// Makes the `style` and the `tags` of an output state the size, unless they do.
pub(super) fn state(size: PixelSize, style: Option<&mut Style>, tags: &mut Tags) {
    let (unit, micrometres) = match style {
        Some(Style::ImageJ { keys, .. }) if stated(keys, "unit").is_some() => return,
        Some(Style::ImageJ { keys, .. }) => {
            keys.push(("unit".to_owned(), "micron".to_owned()));
            (NO_UNIT, 1.0)
        }
        Some(Style::Ome { attributes, .. }) => {
            for (name, value) in [("PhysicalSizeX", size.width), ("PhysicalSizeY", size.height)] {
                if !attributes.iter().any(|own| own.0.starts_with(name)) {
                    attributes.push((name.to_owned(), number(value)));
                    attributes.push((format!("{name}Unit"), "µm".to_owned()));
                }
            }
            return;
        }
        _ if in_centimetres(tags).is_some() => return,
        _ => (CENTIMETRE, 1e4),
    };
    let own = [
        (tag::X_RESOLUTION, Value::rational(micrometres / size.width)),
        (tag::Y_RESOLUTION, Value::rational(micrometres / size.height)),
        (tag::RESOLUTION_UNIT, Value::shorts([unit])),
    ];
    tags.retain(|old| own.iter().all(|new| new.0 != old.0));
    tags.extend(own);
}
