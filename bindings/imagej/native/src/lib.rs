//! The native methods of the Java class `ltdl.Library`.

mod cube;

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use jni::JNIEnv;
use jni::objects::{JClass, JObject, JObjectArray, JString};
use jni::sys::jobjectArray;
use ltdl_core::{Denoiser, Error, OptionKind, OptionSpec};

use cube::Cube;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The options by name and value in turn, with the plugins of `LTDL_PLUGIN_PATH`.
fn denoiser(env: &mut JNIEnv<'_>, settings: &JObjectArray<'_>) -> Result<Denoiser> {
    let mut denoiser = Denoiser::default();
    denoiser.registry_mut().add(ltdl_plugin::discover(&[], &[])?)?;
    let mut words = Vec::new();
    for index in 0..env.get_array_length(settings)? {
        let word = JString::from(env.get_object_array_element(settings, index)?);
        words.push(String::from(env.get_string(&word)?));
        env.delete_local_ref(word)?;
    }
    for [name, value] in words.as_chunks().0 {
        denoiser.set(name, value.as_str())?;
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

/// For each option, four texts: its name, its help, its value, and the words of a choice or a
/// switch with commas between them.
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
            Ok([name, help, value, choices])
        };
        let all: Result<Vec<_>> = denoiser.options().into_iter().map(describe).collect();
        Ok(Some(all?.concat()))
    })
}

/// Denoises a `ltdl.Cube`. Gives the verdict and then the warnings, or null if it was cancelled.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "system" fn Java_ltdl_Library_denoise<'a>(
    env: JNIEnv<'a>,
    _: JClass<'a>,
    settings: JObjectArray<'a>,
    cube: JObject<'a>,
) -> jobjectArray {
    answer(env, |env| {
        let denoiser = denoiser(env, &settings)?;
        let env = RefCell::new(env);
        let cube = Cube::new(&env, &cube)?;
        match denoiser.run(&mut &cube, &mut &cube, |now| cube.show(now)) {
            Err(Error::Cancelled) => Ok(None),
            outcome => {
                let report = outcome?.report;
                Ok(Some([vec![report.check.verdict], report.warnings].concat()))
            }
        }
    })
}
