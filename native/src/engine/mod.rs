//! The bulk operations, compiled once for each instruction set.

#[cfg(target_arch = "x86_64")]
mod ifma;
mod portable;

use std::marker::PhantomData;

use ark_bn254::Fr;
use ark_ec::short_weierstrass::Affine;

use crate::group::{self, Group};
use crate::lanes::FqLanes;
use crate::scale;
use crate::sums::{self, Coefficients};

pub trait Engine<G: Group>: Sync {
    fn name(&self) -> &'static str;

    /// See [`group::decode`].
    fn decode(&self, elements: &[u8]) -> Vec<Affine<G>>;

    /// See [`sums::shifted_sums`].
    fn shifted_sums(&self, points: &[Affine<G>], coefficients: &Coefficients) -> [Affine<G>; 2];

    /// See [`scale::scaled`].
    fn scaled(&self, points: &[Affine<G>], first: Fr, ratio: Fr) -> Vec<u8>;
}

/// The fastest engine that this CPU can run.
pub fn fastest<G: Group>() -> &'static dyn Engine<G> {
    #[cfg(target_arch = "x86_64")]
    if let Some(engine) = ifma::detect() {
        return engine;
    }
    portable()
}

/// The engine that runs on any CPU.
pub fn portable<G: Group>() -> &'static dyn Engine<G> {
    &On::<portable::Portable>("portable", PhantomData)
}

struct On<F>(&'static str, PhantomData<F>);

impl<G: Group, F: FqLanes> Engine<G> for On<F> {
    fn name(&self) -> &'static str {
        self.0
    }

    fn decode(&self, elements: &[u8]) -> Vec<Affine<G>> {
        group::decode::<G, F>(elements)
    }

    fn shifted_sums(&self, points: &[Affine<G>], coefficients: &Coefficients) -> [Affine<G>; 2] {
        sums::shifted_sums::<G, G::Lanes<F>>(points, coefficients)
    }

    fn scaled(&self, points: &[Affine<G>], first: Fr, ratio: Fr) -> Vec<u8> {
        scale::scaled::<G, G::Lanes<F>>(points, first, ratio)
    }
}
