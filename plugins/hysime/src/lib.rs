//! A plugin with one noise estimator, `hysime`.

mod hysime;

ltdl_plugin::export!(hysime::stage());
