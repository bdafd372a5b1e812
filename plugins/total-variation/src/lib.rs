//! A plugin with one refiner, `total-variation`.

mod total_variation;

ltdl_plugin::export!(total_variation::stage());
