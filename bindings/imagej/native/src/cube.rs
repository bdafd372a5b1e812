//! A Java `ltdl.Cube` as the source and the sink of a run.

use std::cell::RefCell;
use std::ops::ControlFlow;

use jni::JNIEnv;
use jni::objects::{JDoubleArray, JObject, JValue};
use ltdl_core::ndarray::{ArrayView3, ArrayViewMut3};
use ltdl_core::{Progress, Sink, Source, StreamError, to_integer};

pub struct Cube<'r, 'a> {
    env: &'r RefCell<&'r mut JNIEnv<'a>>,
    object: &'r JObject<'a>,
    shape: [usize; 3],
    /// The greatest sample of an image of whole numbers; 0 for one of floats.
    largest: f64,
}

impl<'r, 'a> Cube<'r, 'a> {
    pub fn new(
        env: &'r RefCell<&'r mut JNIEnv<'a>>,
        object: &'r JObject<'a>,
    ) -> jni::errors::Result<Self> {
        let field = |name: &str| env.borrow_mut().get_field(object, name, "I")?.i();
        let shape =
            [field("rows")?, field("columns")?, field("bands")?].map(|length| length as usize);
        Ok(Self { env, object, shape, largest: field("largest")?.into() })
    }

    pub fn show(&self, now: Progress) -> ControlFlow<()> {
        let answer =
            self.env.borrow_mut().call_method(self.object, "show", "(D)Z", &[now.fraction.into()]);
        match answer.and_then(|go_on| go_on.z()) {
            Ok(true) => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    }

    /// Calls Java's `method` with a window's place, its columns and its `samples`, and takes back
    /// what it left in them.
    fn exchange(
        &self,
        method: &str,
        [top, left]: [usize; 2],
        columns: usize,
        samples: &mut [f64],
    ) -> Result<(), StreamError> {
        self.env.borrow_mut().with_local_frame(4, |env| {
            let array: JDoubleArray<'_> = env.new_double_array(samples.len().try_into()?)?;
            env.set_double_array_region(&array, 0, samples)?;
            let [top, left, columns] =
                [top, left, columns].map(|number| JValue::Int(number as i32));
            env.call_method(
                self.object,
                method,
                "(III[D)V",
                &[top, left, columns, (&array).into()],
            )?;
            Ok(env.get_double_array_region(&array, 0, samples)?)
        })
    }
}

impl Source for &Cube<'_, '_> {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        let columns = window.dim().1;
        self.exchange(
            "read",
            origin,
            columns,
            window.as_slice_mut().ok_or("a window is not packed")?,
        )
    }
}

impl Sink for &Cube<'_, '_> {
    fn integers(&self) -> Option<[f64; 2]> {
        (self.largest > 0.0).then_some([0.0, self.largest])
    }

    fn write(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        let stored = |&x: &f64| self.integers().map_or(x, |range| to_integer(x, range));
        self.exchange(
            "write",
            origin,
            window.dim().1,
            &mut window.iter().map(stored).collect::<Vec<_>>(),
        )
    }
}
