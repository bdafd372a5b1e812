//! The native methods of the Java class `ltdl.Library`.

mod planes;

use std::fs;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::ptr;

use jni::JNIEnv;
use jni::objects::{JClass, JObject, JObjectArray, JString};
use jni::sys::jobjectArray;
use ltdl_core::{Config, Denoiser, Error, OptionKind, OptionSpec, Progress, SeriesSource};
use ltdl_file::{Input, Request, Saving};
use ltdl_io::ReadOptions;

use planes::Planes;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn text(env: &mut JNIEnv<'_>, string: &JString<'_>) -> Result<String> {
    Ok(env.get_string(string)?.into())
}

/// From names and values in turn.
fn pairs(env: &mut JNIEnv<'_>, list: &JObjectArray<'_>) -> Result<Vec<[String; 2]>> {
    let mut words = Vec::new();
    for index in 0..env.get_array_length(list)? {
        let word = JString::from(env.get_object_array_element(list, index)?);
        words.push(text(env, &word)?);
        env.delete_local_ref(word)?;
    }
    Ok(words.as_chunks().0.to_vec())
}

/// With these options, and the plugins of `LTDL_PLUGIN_PATH`.
fn denoiser(env: &mut JNIEnv<'_>, settings: &JObjectArray<'_>) -> Result<Denoiser> {
    let mut denoiser = Denoiser::default();
    denoiser.registry_mut().add(ltdl_plugin::discover(&[], &[])?)?;
    for [name, value] in pairs(env, settings)? {
        denoiser.set(&name, value)?;
    }
    Ok(denoiser)
}

/// Gives Java the texts of `body`, or throws its error or panic. `None` is null.
fn answer<'a>(
    mut env: JNIEnv<'a>,
    body: impl FnOnce(&mut JNIEnv<'a>) -> Result<Option<Vec<String>>>,
) -> jobjectArray {
    let texts = || -> Result<jobjectArray> {
        let Some(texts) = body(&mut env)? else { return Ok(ptr::null_mut()) };
        let array =
            env.new_object_array(texts.len() as i32, "java/lang/String", JObject::null())?;
        for (index, text) in (0..).zip(texts) {
            let text = env.auto_local(env.new_string(text)?);
            env.set_object_array_element(&array, index, text)?;
        }
        Ok(array.into_raw())
    };
    let result = catch_unwind(AssertUnwindSafe(texts))
        .unwrap_or_else(|panic| Err(ltdl_stage::panic_message(panic).into()));
    result.unwrap_or_else(|why| {
        // What Java's own code threw is on its way already.
        if !env.exception_check().unwrap_or(true) {
            let _ = env.throw_new("java/lang/IllegalArgumentException", why.to_string());
        }
        ptr::null_mut()
    })
}

/// For each option, five texts: its name, its subject, its help, its value, and the words of a
/// choice or a switch with commas between them.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "system" fn Java_ltdl_Library_options<'a>(
    env: JNIEnv<'a>,
    _: JClass<'a>,
    settings: JObjectArray<'a>,
) -> jobjectArray {
    answer(env, |env| {
        let denoiser = denoiser(env, &settings)?;
        let describe = |OptionSpec { name, help, kind, .. }| {
            let choices = match kind {
                OptionKind::Bool => "on,off".to_owned(),
                OptionKind::Choice { choices } => choices.join(","),
                _ => {
                    let stages = denoiser.registry().stages().iter();
                    let own = stages.filter(|stage| stage.kind().to_string() == name);
                    own.map(|stage| stage.name.as_str()).collect::<Vec<_>>().join(",")
                }
            };
            let value = denoiser.get(&name)?.to_string();
            let subject = Config::subject(&name).into();
            Ok([name, subject, help, value, choices])
        };
        let all: Result<Vec<_>> = denoiser.options().into_iter().map(describe).collect();
        Ok(Some(all?.concat()))
    })
}

/// Denoises a file for a `ltdl.Job`. Gives the verdict, the lines of the summary as one text, and
/// then the warnings; or null if it was cancelled.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "system" fn Java_ltdl_Library_denoise<'a>(
    env: JNIEnv<'a>,
    _: JClass<'a>,
    settings: JObjectArray<'a>,
    choices: JObjectArray<'a>,
    from: JString<'a>,
    to: JString<'a>,
    job: JObject<'a>,
) -> jobjectArray {
    answer(env, |env| {
        let (denoiser, mut request) = (denoiser(env, &settings)?, Request::default());
        for [name, value] in pairs(env, &choices)? {
            request.set(&name, value.as_ref())?;
        }
        let paths = [text(env, &from)?, text(env, &to)?];
        let show = |now: Progress| {
            let go_on = env.call_method(&job, "show", "(D)Z", &[now.fraction.into()]);
            match go_on.and_then(|go_on| go_on.z()) {
                Ok(true) => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            }
        };
        let done = match request.run(denoiser, paths.each_ref().map(Path::new), show) {
            Err(Error::Cancelled) => return Ok(None),
            done => done?,
        };
        for (path, bytes) in &done.side_files {
            fs::write(path, bytes).map_err(|why| {
                let _ = fs::remove_file(path);
                format!("{}: {why}", path.display())
            })?;
        }
        let report = done.outcome.report;
        let summary = report.sentences().join("\n");
        Ok(Some([vec![report.check.verdict, summary], report.warnings].concat()))
    })
}

/// Writes a `ltdl.Planes` to a file, with the `metadata` of a JSON object.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "system" fn Java_ltdl_Library_write<'a>(
    env: JNIEnv<'a>,
    _: JClass<'a>,
    path: JString<'a>,
    planes: JObject<'a>,
    metadata: JString<'a>,
) {
    answer(env, |env| {
        let (path, changes) = (text(env, &path)?, &text(env, &metadata)?);
        let mut planes = Planes::new(env, &planes)?;
        let (axes, sample_type) = (&planes.axes.clone(), planes.sample_type);
        Saving { axes, sample_type, like: None, changes }.write(path.as_ref(), &mut planes)?;
        Ok(None)
    });
}

/// Reads a job's output into a `ltdl.Planes` of its shape. `layout` may be empty.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "system" fn Java_ltdl_Library_read<'a>(
    env: JNIEnv<'a>,
    _: JClass<'a>,
    path: JString<'a>,
    layout: JString<'a>,
    planes: JObject<'a>,
) {
    answer(env, |env| {
        let mut options = ReadOptions::default();
        options.is_series = true;
        let layout = text(env, &layout)?;
        options.layout = (!layout.is_empty()).then(|| layout.parse()).transpose()?;
        let mut file = Input::open(text(env, &path)?.as_ref(), &options)?;
        let mut planes = Planes::new(env, &planes)?;
        let [frames, shape @ ..] = planes.shape();
        if (frames, shape) != (file.reader.frames(), file.reader.shape()) {
            return Err("the result does not have the shape of the image".into());
        }
        file.read_whole(&mut planes, None)?;
        Ok(None)
    });
}
