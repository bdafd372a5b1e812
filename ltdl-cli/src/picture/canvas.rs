//! An RGB picture in memory, with lines and text.

use std::convert::Infallible;

use embedded_graphics::mono_font::{MonoFont, MonoTextStyle, iso_8859_1};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Line, PrimitiveStyle, Rectangle};
use embedded_graphics::text::{Alignment, Baseline, Text, TextStyleBuilder};

// The colours and sizes are chosen for their looks.
pub const INK: Rgb888 = Rgb888::new(30, 30, 30);
pub const RULE: Rgb888 = Rgb888::new(220, 220, 220);
pub const CURVE: Rgb888 = Rgb888::new(20, 90, 180);
pub const FAINT_CURVE: Rgb888 = Rgb888::new(165, 165, 165);
pub const FAILED: Rgb888 = Rgb888::new(250, 205, 200);
pub const HEADING: &MonoFont<'_> = &iso_8859_1::FONT_9X15_BOLD;
pub const LABEL: &MonoFont<'_> = &iso_8859_1::FONT_7X13;
/// The space around and between the parts of a picture.
pub const MARGIN: i32 = 12;
/// The height of a line of text.
pub const LINE: i32 = 20;

pub struct Canvas {
    size: Size,
    pixels: Vec<[u8; 3]>,
}

impl Canvas {
    /// A white picture.
    pub fn new(width: i32, height: i32) -> Self {
        Self {
            size: Size::new(width as u32, height as u32),
            pixels: vec![[255; 3]; width as usize * height as usize],
        }
    }

    /// Writes a line of text whose top is at `at`.
    pub fn text(&mut self, at: Point, text: &str, font: &MonoFont<'_>, alignment: Alignment) {
        let layout = TextStyleBuilder::new().alignment(alignment).baseline(Baseline::Top).build();
        let Ok(_) =
            Text::with_text_style(text, at, MonoTextStyle::new(font, INK), layout).draw(self);
    }

    pub fn line(&mut self, from: Point, to: Point, colour: Rgb888, width: u32) {
        let Ok(()) =
            Line::new(from, to).into_styled(PrimitiveStyle::with_stroke(colour, width)).draw(self);
    }

    pub fn frame(&mut self, area: Rectangle, colour: Rgb888) {
        let Ok(()) = area.into_styled(PrimitiveStyle::with_stroke(colour, 1)).draw(self);
    }

    /// Draws an image of `[rows, columns]`, each of its pixels as a square of side `zoom`.
    pub fn image(
        &mut self,
        at: Point,
        shape: [usize; 2],
        zoom: i32,
        colour: impl Fn([usize; 2]) -> Rgb888,
    ) {
        let area = Rectangle::new(at, Size::new(shape[1] as u32, shape[0] as u32) * zoom as u32);
        let source =
            |point: Point| [point.y - at.y, point.x - at.x].map(|offset| (offset / zoom) as usize);
        let Ok(()) = self.draw_iter(area.points().map(|point| Pixel(point, colour(source(point)))));
    }

    pub fn to_png(&self) -> anyhow::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size.width, self.size.height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }
}

/// As much of a text as fits in a `width`.
pub fn fitted(text: &str, font: &MonoFont<'_>, width: u32) -> String {
    text.chars().take((width / font.character_size.width) as usize).collect()
}

/// A brightness from 0 to 1 as a byte, saturated.
pub fn level(brightness: f64) -> u8 {
    (brightness * 255.0).round() as u8
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        self.size
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        let width = self.size.width as i32;
        let height = self.size.height as i32;
        for Pixel(Point { x, y }, colour) in pixels {
            if (0..width).contains(&x) && (0..height).contains(&y) {
                self.pixels[y as usize * width as usize + x as usize] =
                    [colour.r(), colour.g(), colour.b()];
            }
        }
        Ok(())
    }
}
