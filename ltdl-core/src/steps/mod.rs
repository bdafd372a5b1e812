//! The steps of the method, in the order that they run. Each imports only from those before it.

pub(crate) mod load;

pub(crate) mod gaps;

pub(crate) mod noise;

pub(crate) mod repair;

pub(crate) mod patterns;

pub(crate) mod correlation;

pub(crate) mod reference;

pub(crate) mod noise_model;

pub(crate) mod sums;

pub(crate) mod draw;

pub(crate) mod whitened;

pub(crate) mod subspace;

pub(crate) mod aggregate;

pub(crate) mod ltdl;

pub(crate) mod refine;

pub(crate) mod reconstruct;

pub(crate) mod safeguard;

pub(crate) mod borrow;

pub(crate) mod check;

pub(crate) mod keep;

pub(crate) mod uncertainty;

pub(crate) mod fill;

pub(crate) mod store;
