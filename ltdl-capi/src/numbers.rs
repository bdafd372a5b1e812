//! Measures of regions, and features that are planted.

use std::collections::BTreeMap;
use std::ffi::{c_char, c_int, c_void};

use ltdl_core::Planted;
use serde_json::json;

use crate::argument::{array, handle, input, output, text};
use crate::denoiser::ltdl_denoiser;
use crate::image::{Image, ltdl_image};
use crate::report::ltdl_report;
use crate::run::{listener, ltdl_progress};
use crate::signatures::ltdl_signatures;
use crate::status::*;

/// Measures each region of `labels` in `noisy` and in its result `clean`, with the noise that a run
/// finds in `noisy`. `labels` has one band of whole numbers, of which 0 and NaN are no region. Each
/// of the `count` `sums` is a list of bands from 1, such as "10-20,25", or a ratio of two, such as
/// "10-20/30-35". `sums` may be NULL if there are none, and so may `progress`.
///
/// The report has "/quantities", which names each band and then each of the sums; "/warnings"; the
/// command's table as the text "/csv"; and "/regions". Each region has its "label" and "pixels",
/// and for each quantity "before", "after", the "standard_error" of "before", the "shift" in units
/// of that, and whether denoising has "moved" it by more than noise explains:
/// "/regions/0/before/3".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_measure(
    denoiser: *const ltdl_denoiser,
    noisy: *const ltdl_image,
    clean: *const ltdl_image,
    labels: *const ltdl_image,
    sums: *const *const c_char,
    count: usize,
    progress: ltdl_progress,
    user: *mut c_void,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: by the header, each pointer is null or valid until this returns: a live handle, three
    // readable images, `count` C strings, a callback that takes `user`, and room for a pointer.
    guard(|| unsafe {
        let denoiser = input(denoiser, "denoiser")?.snapshot();
        let report = output(report, "report")?;
        let sums = array(sums, count, "sums")?.iter().map(|&sum| text(sum, "a sum"));
        let sums = sums.collect::<Result<Vec<_>>>()?;
        let measures = denoiser.measure(
            &mut Image::input(noisy, "noisy")?,
            &mut Image::input(clean, "clean")?,
            &mut Image::input(labels, "labels")?,
            &sums.iter().map(|sum| &**sum).collect::<Vec<_>>(),
            listener(progress, user),
        )?;
        let mut tree = json!(measures);
        tree["csv"] = measures.to_csv(&BTreeMap::new(), &[]).into();
        report.write(handle(ltdl_report::new(tree, Default::default())));
        Ok(())
    })
}

/// Plants features of several sizes and strengths in `image`, or in a part of a large one, and
/// measures the share of them that denoising leaves. That takes at most five runs' time. They
/// have the first of the `signatures`, which adds to the scene, or multiplies it if `multiply` is
/// not 0; for NULL they are lines at random bands. `progress` may be NULL.
///
/// The report has "/note", "/warnings", the "/rows" and "/columns" that were tried, and "/shares".
/// Each of those has the features' "width" in pixels, their "strength" and "peak" in units of the
/// noise, the number of "features", their mean "share" and its "range": "/shares/0/share".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_recover(
    denoiser: *const ltdl_denoiser,
    image: *const ltdl_image,
    signatures: *const ltdl_signatures,
    multiply: c_int,
    progress: ltdl_progress,
    user: *mut c_void,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: by the header, each pointer is null or valid until this returns: two live handles, a
    // readable image, a callback that takes `user`, and room for a pointer.
    guard(|| unsafe {
        let denoiser = input(denoiser, "denoiser")?.snapshot();
        let report = output(report, "report")?;
        let planted = Planted::of(signatures.as_ref().map(|own| &*own.0), multiply != 0)?;
        let mut image = Image::input(image, "image")?;
        let recovery = denoiser.recover(&mut image, planted, listener(progress, user))?;
        report.write(handle(ltdl_report::new(json!(recovery), Default::default())));
        Ok(())
    })
}
