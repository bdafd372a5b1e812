//! A Java `ltdl.Planes` as frames to read and to write.

use jni::JNIEnv;
use jni::objects::{JDoubleArray, JObject, JValue};
use ltdl_core::ndarray::{ArrayView3, ArrayViewMut3};
use ltdl_core::{SeriesSink, SeriesSource, StreamError};
use ltdl_io::SampleType;

pub struct Planes<'r, 'a> {
    env: &'r mut JNIEnv<'a>,
    object: &'r JObject<'a>,
    shape: [usize; 3],
    /// The lengths of the axes of a series, the slower first.
    pub axes: Vec<usize>,
    pub sample_type: SampleType,
}

impl<'r, 'a> Planes<'r, 'a> {
    pub fn new(env: &'r mut JNIEnv<'a>, object: &'r JObject<'a>) -> jni::errors::Result<Self> {
        let mut field = |name: &str| env.get_field(object, name, "I")?.i().map(|own| own as usize);
        let shape = [field("rows")?, field("columns")?, field("bands")?];
        let mut axes = vec![field("outer")?, field("inner")?];
        axes.retain(|&length| length > 1);
        let sample_type = match field("depth")? {
            8 => SampleType::U8,
            16 => SampleType::U16,
            _ => SampleType::F32,
        };
        Ok(Self { env, object, shape, axes, sample_type })
    }

    /// Calls Java's `method` with a window's frame, place and columns and its `samples`, and takes
    /// back what it left in them.
    fn exchange(
        &mut self,
        method: &str,
        window: [usize; 4],
        samples: &mut [f64],
    ) -> Result<(), StreamError> {
        self.env.with_local_frame(4, |env| {
            let array: JDoubleArray<'_> = env.new_double_array(samples.len().try_into()?)?;
            env.set_double_array_region(&array, 0, samples)?;
            let [frame, top, left, columns] = window.map(|number| JValue::Int(number as i32));
            let arguments = [frame, top, left, columns, (&array).into()];
            env.call_method(self.object, method, "(IIII[D)V", &arguments)?;
            Ok(env.get_double_array_region(&array, 0, samples)?)
        })
    }
}

impl SeriesSource for Planes<'_, '_> {
    fn shape(&self) -> [usize; 4] {
        let [rows, columns, bands] = self.shape;
        [self.axes.iter().product(), rows, columns, bands]
    }

    fn read(
        &mut self,
        frame: usize,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        let place = [frame, top, left, window.dim().1];
        self.exchange("read", place, window.as_slice_mut().ok_or("a window is not packed")?)
    }
}

impl SeriesSink for Planes<'_, '_> {
    fn write(
        &mut self,
        frame: usize,
        [top, left]: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        let mut samples: Vec<f64> = window.iter().copied().collect();
        self.exchange("write", [frame, top, left, window.dim().1], &mut samples)
    }
}
