//! ImageJ's private tag, which is cut into parts. The first is `IJIJ` and then, for each kind of
//! part that follows, a name and a count.

use super::directory::{Directory, TiffFile};
use super::tag;
use crate::base::error::Result;
use crate::base::text::utf16;
use crate::meta::metadata::Metadata;
use crate::meta::provenance::NAMES;
use crate::meta::remarks::{Remarks, note};
use crate::meta::tiff_value::{Tags, Value};

/// Each kind as a message calls it.
const KINDS: [(&[u8; 4], &str); 6] = [
    (b"info", "Info"),
    (b"prop", "Properties"),
    (b"rang", "Ranges"),
    (b"luts", "LUTs"),
    (b"roi ", "ROI"),
    (b"over", "Overlays"),
];

/// Returns the label of each plane, and adds the rest to the `remarks`.
pub(super) fn read(
    tiff: &TiffFile,
    directory: &Directory,
    channels: usize,
    remarks: &mut Remarks,
) -> Result<Vec<String>> {
    let lengths = tiff.integers(directory, tag::IMAGEJ_COUNTS)?;
    let Some(value) = tiff.value(directory, tag::IMAGEJ_METADATA)? else { return Ok(Vec::new()) };
    let (mut rest, order, mut labels) = (&value.bytes[..], tiff.order, Vec::new());
    let mut parts =
        lengths.iter().map_while(|&length| rest.split_off(..usize::try_from(length).ok()?));
    let index = parts.next().and_then(|index| index.get(4..)).unwrap_or_default();
    for entry in index.chunks_exact(8) {
        let kind = (order.unsigned(&entry[..4]) as u32).to_be_bytes();
        let own: Vec<&[u8]> = parts.by_ref().take(order.unsigned(&entry[4..]) as usize).collect();
        let texts = own.iter().map(|part| utf16(part, order));
        let name = KINDS.iter().find(|own| *own.0 == kind).map_or("other data", |own| own.1);
        match (&kind, &own[..]) {
            (b"labl", _) => {
                labels = texts.map(|own| own.lines().next().unwrap_or_default().into()).collect();
                continue;
            }
            (b"info", _) => {
                remarks.info = without_record(&texts.collect::<String>());
                if remarks.info.is_empty() {
                    continue;
                }
            }
            (b"prop", _) => remarks.properties = texts.collect(),
            (b"rang", [all]) if all.len() / 16 == channels => {
                let real = |bytes| f64::from_bits(order.unsigned(bytes));
                let pairs = all.chunks_exact(16);
                remarks.ranges = pairs.map(|pair| [real(&pair[..8]), real(&pair[8..])]).collect();
            }
            (b"luts", all) if all.len() == channels => {
                remarks.colours = all.iter().map(|table| table.to_vec()).collect();
            }
            _ => {
                note(&mut remarks.unkept, name);
                continue;
            }
        }
        note(&mut remarks.kept, name);
    }
    Ok(labels)
}

fn without_record(info: &str) -> String {
    let is_own = |line: &&str| line.split_once(" = ").is_none_or(|pair| !NAMES.contains(&pair.0));
    info.split_inclusive('\n').filter(is_own).collect()
}

/// What ImageJ shows under Image > Show Info: the input's text, and then the provenance.
fn info(metadata: &Metadata) -> String {
    let mut info = metadata.habits.tiff.remarks.info.clone();
    for (name, value) in metadata.provenance.iter().flat_map(|record| record.entries()) {
        if !info.is_empty() && !info.ends_with('\n') {
            info.push('\n');
        }
        info += &format!("{name} = {}\n", value.replace(char::is_control, " "));
    }
    info
}

/// The two tags, unless there is nothing to say.
pub(super) fn write(metadata: &Metadata, labels: &[String]) -> Tags {
    let Remarks { properties, ranges, colours, .. } = &metadata.habits.tiff.remarks;
    let wide = |text: &String| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let single = |part: Vec<u8>| Vec::from_iter(Some(part).filter(|part| !part.is_empty()));
    let kinds = [
        (b"info", single(wide(&info(metadata)))),
        (b"labl", labels.iter().map(wide).collect()),
        (b"rang", single(ranges.iter().flatten().flat_map(|own| own.to_le_bytes()).collect())),
        (b"luts", colours.clone()),
        (b"prop", properties.iter().map(wide).collect()),
    ];
    let mut parts = vec![b"JIJI".to_vec()];
    for (kind, own) in kinds.into_iter().filter(|kind| !kind.1.is_empty()) {
        let entry = [u32::from_be_bytes(*kind), own.len() as u32];
        parts[0].extend(entry.into_iter().flat_map(u32::to_le_bytes));
        parts.extend(own);
    }
    if parts.len() == 1 {
        return Vec::new();
    }
    vec![
        (tag::IMAGEJ_COUNTS, Value::longs(parts.iter().map(|part| part.len() as u64), false)),
        (tag::IMAGEJ_METADATA, Value::raw(parts.concat())),
    ]
}
