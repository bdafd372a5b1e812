//! The noise that was found, as a row of charts over sentences.

use embedded_graphics::prelude::*;
use embedded_graphics::text::Alignment;
use ltdl_core::BandNoise;

use super::canvas::{Canvas, LABEL, LINE, MARGIN};
use super::levels;
use super::plot::{self, Curve, Plot};
use super::subject::Subject;

/// The width of a picture that has no images. Chosen for its looks.
const WIDTH: i32 = 1200;

pub struct Charts<'a> {
    subject: &'a Subject<'a>,
    lines: Vec<String>,
}

impl<'a> Charts<'a> {
    /// With the noise's own notes and some `more` sentences, on a canvas of this `width`.
    pub fn new(subject: &'a Subject<'a>, more: &[String], width: i32) -> Self {
        let letters = ((width - 2 * MARGIN) / LABEL.character_size.width as i32) as usize;
        let sentences = subject.noise.notes.iter().chain(more);
        Self { subject, lines: sentences.flat_map(|text| wrapped(text, letters)).collect() }
    }

    fn rows(&self) -> i32 {
        1 + i32::from(levels::are_any(self.subject.noise))
    }

    pub fn height(&self) -> i32 {
        self.rows() * plot::HEIGHT + LINE * self.lines.len() as i32 + MARGIN
    }

    pub fn draw(&self, canvas: &mut Canvas, top: i32) {
        let subject = self.subject;
        let by_band = |title: String, value: &dyn Fn(usize, &BandNoise) -> Option<f64>| {
            let bands = &subject.noise.bands;
            let points =
                subject.points(|band| value(band, &bands[band]).filter(|_| !bands[band].unchanged));
            subject.plot(title, vec![Curve::main(points)])
        };
        let sigma =
            |band, own: &BandNoise| Some(own.sigma * subject.labels.calibration(band)[0].abs());
        let plots = [
            by_band(format!("Sigma of the noise{}", subject.units()), &sigma),
            by_band("Signal to noise (dB)".into(), &|_, own| own.snr_db),
            self.correlation(),
        ];
        plot::row(canvas, top, &plots);
        levels::draw(canvas, top + plot::HEIGHT, subject);
        for (index, line) in (0..).zip(&self.lines) {
            let at = Point::new(MARGIN, top + self.rows() * plot::HEIGHT + index * LINE);
            canvas.text(at, line, LABEL, Alignment::Left);
        }
    }

    fn correlation(&self) -> Plot {
        let noise = self.subject.noise;
        let bands = [1.0].into_iter().chain(noise.band_correlation.iter().copied()).chain([0.0]);
        let [down, across] = noise.pixel_correlation;
        let by_lag =
            |values: Vec<f64>| (0..).map(f64::from).zip(values.into_iter().map(Some)).collect();
        let curves = vec![
            Curve::faint(by_lag(vec![1.0, down.midpoint(across)])),
            Curve::main(by_lag(bands.collect())),
        ];
        Plot::new(
            "Correlation of the noise".into(),
            "Distance: bands in blue, pixels in grey",
            curves,
        )
    }
}

/// The picture of `ltdl noise`.
pub fn alone(subject: &Subject<'_>) -> Canvas {
    let charts = Charts::new(subject, &[], WIDTH);
    let mut canvas = Canvas::new(WIDTH, MARGIN + charts.height());
    charts.draw(&mut canvas, MARGIN);
    canvas
}

fn wrapped(text: &str, letters: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < letters => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines
}
