//! A stream that runs all day: it follows the scene, keeps its detector's pattern, and has a queue.

use std::sync::{Arc, Barrier, Once};
use std::time::Duration;

use ltdl_core::ndarray::{Array3, ArrayView3, Axis, s};
use ltdl_core::{Denoiser, Error, Model, ParallelFor, SharedStream, StreamOptions, WhenFull};

use crate::chains::*;
use crate::scene::*;

const FAST: &[(&str, &str)] = &[("preset", "fast")];
const LIVE: &[(&str, &str)] = &[("preset", "live")];

fn open(denoiser: Denoiser, scan: &Image, queue: usize, when_full: WhenFull) -> SharedStream {
    let mut options = StreamOptions::default();
    (options.queue, options.when_full) = (queue, when_full);
    SharedStream::new(denoiser, scan.dim().1, scan.dim().2, options).unwrap()
}

fn plain(options: &[(&str, &str)], scan: &Image) -> SharedStream {
    open(denoiser(options), scan, 0, WhenFull::Wait)
}

/// Pushes line by line, ends the scan, and gives all that is ready.
fn play(stream: &SharedStream, scan: ArrayView3<'_, f64>) -> Image {
    scan.axis_chunks_iter(Axis(0), 1).for_each(|mut line| stream.push(&mut line).unwrap());
    stream.flush().unwrap();
    let mut result = Image::zeros((stream.ready(), scan.dim().1, scan.dim().2));
    stream.pull(&mut result.view_mut()).unwrap();
    result
}

fn from(image: &Image, line: usize) -> Image {
    image.slice(s![line.., .., ..]).to_owned()
}

/// A stream whose first parallel step meets the caller at the barrier, and goes on when it does so
/// again.
fn held_up(scan: &Image, queue: usize, when_full: WhenFull) -> (SharedStream, Arc<Barrier>) {
    let mut denoiser = denoiser(&[LIVE, &[("threads", "2")]].concat());
    denoiser.set_model(Some(denoiser.learn(&mut [&mut scan.view()], go_on).unwrap().into()));
    let (barrier, once) = (Arc::new(Barrier::new(2)), Once::new());
    let own = barrier.clone();
    denoiser.set_parallel_for(Some(ParallelFor::new(move |count, task| {
        once.call_once(|| _ = (own.wait(), own.wait()));
        (0..count).for_each(task);
    })));
    let stream = open(denoiser, scan, queue, when_full);
    stream.push(&mut scan.slice(s![..7, .., ..])).unwrap();
    stream.push(&mut scan.slice(s![7..8, .., ..])).unwrap();
    barrier.wait();
    (stream, barrier)
}

#[test]
fn objects_after_an_empty_belt_are_denoised_as_if_it_had_started_with_them() {
    let shape = [256, 512, 12];
    let mut truth = clean(shape);
    truth.slice_mut(s![..100, .., ..]).fill(0.03);
    let scan = &truth + gaussian(shape, 1) * (&truth / 400.0).sqrt();
    for options in [FAST, LIVE] {
        let late = from(&play(&plain(options, &scan), scan.view()), 164);
        let fresh = from(&play(&plain(options, &scan), from(&scan, 100).view()), 64);
        let [late, fresh] = [late, fresh].map(|own| distance(&own, &from(&truth, 164)));
        assert!(late < 1.06 * fresh, "{late} against {fresh}");
    }
}

#[test]
fn a_change_of_gain_is_followed_and_a_steady_scene_is_learned_once() {
    let shape = [448, 192, 16];
    let (truth, steady) = pair(shape);
    let mut scan = steady.clone();
    scan.slice_mut(s![..256, .., ..]).scaled_add(4.0 * SIGMA, &gaussian([256, 192, 16], 7));
    for options in [FAST, LIVE] {
        let [changed, calm] = [(); 2].map(|()| plain(options, &scan));
        let (result, best) = (play(&changed, scan.view()), play(&calm, steady.view()));
        let [own, least] =
            [&result, &best].map(|own| distance(&from(own, 320), &from(&truth, 320)));
        assert!(own < 1.12 * least, "{own} against {least}");
        let errors = (result - &truth).pow2();
        assert!(errors.outer_iter().skip(256).all(|line| line.mean().unwrap() < SIGMA * SIGMA));
        assert!((changed.status().sigma[3] / SIGMA - 1.0).abs() < 0.1);
        assert!(changed.status().models > 1 && calm.status().models == 1);
    }
}

#[test]
fn missing_samples_neither_hide_a_change_nor_pass_for_one() {
    let shape = [400, 128, 16];
    let steady = pair(shape).1;
    let mut louder = steady.clone();
    louder.slice_mut(s![300.., .., ..]).scaled_add(3.0 * SIGMA, &gaussian([100, 128, 16], 7));
    type Lacks = fn((usize, usize, usize)) -> bool;
    let lacks: [Lacks; 3] = [
        |(_, column, band)| column < 90 && band == 3,
        |(row, column, band)| (7 * row + 13 * column + 29 * band) % 101 == 0,
        |(_, column, _)| column < 80,
    ];
    for lacks in lacks {
        let [calm, changed] = [&steady, &louder].map(|own| {
            let scan = Image::from_shape_fn(shape, |at| if lacks(at) { f64::NAN } else { own[at] });
            let stream = plain(LIVE, &scan);
            play(&stream, scan.view());
            stream.status()
        });
        assert!(calm.models == 1 && changed.sigma[8] > 2.5 * SIGMA, "{calm:?} {changed:?}");
    }
}

#[test]
fn a_burst_of_noise_leaves_no_wrong_model_behind() {
    let mut scan = pair([560, 128, 12]).1;
    scan.slice_mut(s![298..308, .., ..]).scaled_add(6.0 * SIGMA, &gaussian([10, 128, 12], 7));
    let stream = plain(FAST, &scan);
    play(&stream, scan.view());
    assert!((stream.status().sigma[3] / SIGMA - 1.0).abs() < 0.1, "{:?}", stream.status().sigma);
}

#[test]
fn short_scans_follow_the_noise_too() {
    let shape = [40, 128, 12];
    let truth = clean(shape);
    for options in [FAST, LIVE] {
        let stream = plain(options, &truth);
        for (seed, sigma) in (0..).zip([0.05, 0.05, 0.05, 0.005, 0.005, 0.005]) {
            let result = play(&stream, (&truth + sigma * gaussian(shape, seed)).view());
            assert!(distance(&result, &truth) < 0.8 * sigma, "{options:?}, scan {seed}");
        }
    }
}

#[test]
fn the_streaks_of_a_belt_are_not_printed_into_the_objects_on_it() {
    let shape = [700, 128, 12];
    let mut truth = clean(shape);
    truth.slice_mut(s![..500, .., ..]).assign(&(0.15 + 0.015 * gaussian([1, 128, 1], 3)));
    let scan = &truth + 0.01 * gaussian(shape, 1);
    let whole = denoise(&scan, FAST).image;
    for result in [whole, play(&plain(FAST, &scan), scan.view())] {
        let error = distance(&from(&result, 500), &from(&truth, 500));
        assert!(error < 0.008, "{error}");
    }
}

#[test]
fn the_host_takes_the_model_gives_another_and_asks_for_a_new_one() {
    let (truth, scan) = pair([140, 48, 8]);
    let louder = &scan + 3.0 * SIGMA * gaussian([140, 48, 8], 4);
    let first = plain(FAST, &scan);
    assert!(first.model().is_none());
    play(&first, scan.view());
    let model = Arc::new(first.model().unwrap());

    let second = plain(FAST, &scan);
    second.set_model(model.clone()).unwrap();
    assert_eq!(second.needed(), 64);
    play(&second, louder.view());
    assert!(second.model().as_ref() == Some(&*model) && second.status().models == 1);
    let revision = second.revision();
    second.relearn().unwrap();
    assert!(distance(&play(&second, louder.view()), &truth) < SIGMA);
    assert!(second.revision() > revision && second.status().sigma[0] > 2.5 * SIGMA);
    assert_names(plain(FAST, &Image::zeros((1, 48, 9))).set_model(model).unwrap_err(), "8 bands");
}

#[test]
fn a_model_holds_the_pattern_for_streams_of_its_width() {
    let shape = [512, 96, 12];
    let (truth, scan) = pair(shape);
    let striped = &scan + column_offsets(shape);
    let error = |scan: &Image, width: usize| {
        let learned = denoiser(FAST).learn(&mut [&mut scan.slice(s![64.., ..width, ..])], go_on);
        let bytes = learned.unwrap().to_bytes();
        let model = Model::from_bytes(&bytes).unwrap();
        assert_eq!(model.to_bytes(), bytes);
        let stream = plain(FAST, scan);
        stream.set_model(model.into()).unwrap();
        let start = s![..16, .., ..];
        (distance(&play(&stream, scan.slice(start)), &truth.slice(start).to_owned()), bytes[8])
    };
    let [(least, 3), (own, 4), (alone, 4)] =
        [(&scan, 96), (&striped, 96), (&striped, 90)].map(|own| error(own.0, own.1))
    else {
        panic!("only a model with a pattern has format 4");
    };
    assert!(own < 1.06 * least && alone > 1.2 * own, "{least} {own} {alone}");

    let stream = plain(FAST, &striped);
    play(&stream, striped.view());
    assert_eq!(stream.model().unwrap().to_bytes()[8], 4);

    // Lines that lack the pattern, from the start or later, are not given its opposite.
    for first in [0, 150] {
        let (other, mut lines) = (plain(FAST, &scan), scan.slice(s![..330, .., ..]).to_owned());
        lines.slice_mut(s![..first, .., ..]).assign(&striped.slice(s![..first, .., ..]));
        other.set_model(stream.model().unwrap().into()).unwrap();
        let errors = play(&other, lines.view()) - truth.slice(s![..330, .., ..]);
        let error = from(&errors, first * 9 / 5).std(0.0);
        assert!(error < 1.2 * least, "{error} against {least}");
    }
}

#[test]
fn a_queue_and_windows_at_once_change_no_bit() {
    let mut scan = pair([420, 128, 8]).1;
    scan.slice_mut(s![330.., .., ..]).mapv_inplace(|x| 3.0 * x);
    let with = |threads| denoiser(&[LIVE, &[("threads", threads)]].concat());
    let first = play(&open(with("1"), &scan, 0, WhenFull::Wait), scan.view());
    for queue in [0, 1, 500] {
        let stream = open(with("3"), &scan, queue, WhenFull::Wait);
        stream.push(&mut scan.view()).unwrap();
        assert!(queue == 0 || stream.wait(Duration::from_secs(600)) > 0);
        assert!(play(&stream, scan.slice(s![..0, .., ..])) == first, "{queue}");
        assert!(stream.status().models > 1);
    }
}

#[test]
fn a_full_queue_passes_lines_on_or_drops_them_and_says_which() {
    let scan = pair([100, 512, 24]).1;
    let (stream, barrier) = held_up(&scan, 20, WhenFull::Pass);
    stream.push(&mut scan.slice(s![8.., .., ..])).unwrap();
    barrier.wait();
    let result = play(&stream, scan.slice(s![..0, .., ..]));
    let status = stream.status();
    assert!(status.passed >= 28 && (status.finished, status.dropped) == (100, 0), "{status:?}");
    assert_eq!(result.slice(s![8..35, .., ..]), scan.slice(s![8..35, .., ..]));
    assert_names(
        status.warnings.concat(),
        &format!("lines 8-{} were not denoised", 7 + status.passed),
    );

    let (stream, barrier) = held_up(&scan, 20, WhenFull::Drop);
    stream.push(&mut scan.slice(s![8.., .., ..])).unwrap();
    assert_eq!((stream.status().waiting, stream.status().dropped), (20, 72));
    barrier.wait();
    assert_eq!(play(&stream, scan.slice(s![..0, .., ..])).dim().0, 28);
    assert_names(stream.status().warnings.concat(), "lines 29-100 were lost");
}

#[test]
fn a_short_queue_passes_nothing_on_while_the_stream_keeps_up() {
    let scan = pair([300, 32, 8]).1;
    let stream = open(denoiser(LIVE), &scan, 4, WhenFull::Pass);
    for mut lines in scan.axis_chunks_iter(Axis(0), 2) {
        stream.push(&mut lines).unwrap();
        while stream.status().waiting >= 2 {
            std::thread::yield_now();
        }
    }
    stream.flush().unwrap();
    assert_eq!((stream.status().passed, stream.status().finished), (0, 300));
}

#[test]
fn cancelling_frees_a_push_that_waits_and_the_stream_goes_on() {
    let scan = pair([2000, 128, 8]).1;
    let stream = open(denoiser(FAST), &scan, 4, WhenFull::Wait);
    std::thread::scope(|scope| {
        let producer = scope.spawn(|| {
            loop {
                if let Err(why) = stream.push(&mut scan.view()) {
                    break why;
                }
            }
        });
        while !producer.is_finished() {
            stream.wait(Duration::from_secs(600));
            stream.cancel();
        }
        assert!(matches!(producer.join().unwrap(), Error::Cancelled));
    });
    stream.cancel();
    let before = stream.ready();
    assert_eq!(play(&stream, scan.slice(s![..70, .., ..])).dim().0, before + 70);
}

#[test]
fn warnings_never_stop_and_only_the_last_are_kept() {
    let scan = pair([8, 24, 4]).1;
    let stream = open(denoiser(LIVE), &scan, 1, WhenFull::Drop);
    let burst =
        Array3::from_shape_fn((40, 24, 4), |(row, column, band)| scan[[row % 8, column, band]]);
    while stream.status().warning_count < 300 {
        stream.push(&mut burst.view()).unwrap();
        play(&stream, scan.slice(s![..0, .., ..]));
    }
    assert_eq!(stream.status().warnings.len(), 256);
}
