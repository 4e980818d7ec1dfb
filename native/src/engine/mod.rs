//! The heavy operations, compiled once for each instruction set.

#[cfg(target_arch = "x86_64")]
mod ifma;
mod portable;

use std::marker::PhantomData;

use ark_bn254::{Fr, g1, g2};
use ark_ec::short_weierstrass::Affine;

use crate::group::{self, Group};
use crate::lanes::FqLanes;
use crate::pairing::Pairing;
use crate::scale;
use crate::sums::{self, Coefficients};

pub struct Engine {
    pub name: &'static str,
    pub g1: &'static dyn Bulk<g1::Config>,
    pub g2: &'static dyn Bulk<g2::Config>,
    pub pairing: Pairing,
}

impl Engine {
    /// The engine that runs on any CPU.
    pub fn portable() -> &'static Self {
        const { &Self::on::<portable::Portable>("portable", Pairing::ARKWORKS) }
    }

    /// The fastest engine that this CPU can run.
    pub fn fastest() -> &'static Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(engine) = ifma::detect() {
            return engine;
        }
        Self::portable()
    }

    const fn on<F: FqLanes>(name: &'static str, pairing: Pairing) -> Self {
        Self {
            name,
            g1: &On::<F>(PhantomData),
            g2: &On::<F>(PhantomData),
            pairing,
        }
    }
}

/// Work on a run of one group's points.
pub trait Bulk<G: Group>: Sync {
    /// See [`group::decode`].
    fn decode(&self, elements: &[u8]) -> Vec<Affine<G>>;

    /// See [`sums::shifted_sums`].
    fn shifted_sums(&self, points: &[Affine<G>], coefficients: &Coefficients) -> [Affine<G>; 2];

    /// See [`scale::scaled`].
    fn scaled(&self, points: &[Affine<G>], first: Fr, ratio: Fr) -> Vec<u8>;
}

struct On<F>(PhantomData<F>);

impl<G: Group, F: FqLanes> Bulk<G> for On<F> {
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
