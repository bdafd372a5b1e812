//! A plugin with one projector, `st-hosvd`.

mod st_hosvd;

ltdl_plugin::export!(st_hosvd::stage());
