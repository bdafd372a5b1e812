//! A plugin with one grouper, `pddp`.

mod pddp;

ltdl_plugin::export!(pddp::stage());
