//! The heavy operations, compiled once for each curve and instruction set.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod ifma;
#[cfg(target_arch = "x86_64")]
mod limbs;
pub mod portable;
#[cfg(target_arch = "x86_64")]
mod radix;
#[cfg(test)]
mod tests;

use std::marker::PhantomData;

use ark_bls12_381::Bls12_381;
use ark_bn254::Bn254;
use ark_ec::short_weierstrass::Affine;

use crate::curve::Curve;
use crate::group::{self, Group};
use crate::lanes::FqLanes;
use crate::pairing::Pairing;
use crate::sums::{self, Coefficients};
use crate::{fft, membership, multiply, search};

/// A loop of at most 14 turns, written out, so that the arrays that it indexes stay in registers.
macro_rules! unrolled {
    ($index:ident in 0..$count:expr, $body:block) => {
        const { assert!($count <= 14) };
        unrolled!($index, $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13)
    };
    ($index:ident, $count:expr, $body:block, $($turn:literal)*) => {
        $(if const { $turn < $count } {
            let $index: usize = std::convert::identity($turn);
            $body
        })*
    };
}
use unrolled;

pub struct Engine<C: Curve> {
    pub name: &'static str,
    pub g1: &'static dyn Bulk<C::Group1>,
    pub g2: &'static dyn Bulk<C::Group2>,
    pub pairing: Pairing<C>,
}

/// The engines that this CPU can run, fastest first. The numbers are limbs, and bits in each.
pub fn bn254() -> Vec<Engine<Bn254>> {
    let engines = [
        #[cfg(target_arch = "x86_64")]
        ifma::detect::<_, 5>(),
        #[cfg(target_arch = "x86_64")]
        avx2::detect::<_, 9, 29>(),
        Some(portable::engine::<_, 4>()),
    ];
    engines.into_iter().flatten().collect()
}

/// The same for BLS12-381.
pub fn bls12_381() -> Vec<Engine<Bls12_381>> {
    let engines = [
        #[cfg(target_arch = "x86_64")]
        ifma::detect::<_, 8>(),
        #[cfg(target_arch = "x86_64")]
        avx2::detect::<_, 14, 28>(),
        Some(portable::engine::<_, 6>()),
    ];
    engines.into_iter().flatten().collect()
}

impl<C: Curve> Engine<C> {
    fn on<F: FqLanes<Scalar = C::Fq>>(name: &'static str, pairing: Pairing<C>) -> Self {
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
    /// See [`group::read_elements`].
    fn read_elements(&self, elements: &[u8]) -> Vec<Affine<G>>;

    /// See [`membership::first_outsider`].
    fn first_outsider(&self, points: &[Affine<G>]) -> Result<Option<usize>, getrandom::Error>;

    /// See [`sums::shifted_sums`].
    fn shifted_sums(&self, points: &[Affine<G>], coefficients: &Coefficients) -> [Affine<G>; 2];

    /// See [`multiply::multiply`].
    fn multiply(&self, points: &mut [Affine<G>], scalars: &[G::ScalarField]);

    /// See [`fft::butterflies`].
    fn butterflies(&self, left: &mut [Affine<G>], right: &mut [Affine<G>]);

    /// See [`search::logarithm`].
    fn logarithm(&self, point: &Affine<G>, bound: i64) -> Option<i64>;

    /// See [`search::multiples`].
    fn multiples(&self, point: &Affine<G>, scalars: &[G::ScalarField]) -> Vec<Affine<G>>;
}

struct On<F>(PhantomData<F>);

impl<G: Group, F: FqLanes<Scalar = G::Fq>> Bulk<G> for On<F> {
    fn read_elements(&self, elements: &[u8]) -> Vec<Affine<G>> {
        group::read_elements::<G, F>(elements)
    }

    fn first_outsider(&self, points: &[Affine<G>]) -> Result<Option<usize>, getrandom::Error> {
        membership::first_outsider::<G, F>(points)
    }

    fn shifted_sums(&self, points: &[Affine<G>], coefficients: &Coefficients) -> [Affine<G>; 2] {
        sums::shifted_sums::<G, G::Lanes<F>>(points, coefficients)
    }

    fn multiply(&self, points: &mut [Affine<G>], scalars: &[G::ScalarField]) {
        multiply::multiply::<G, G::Lanes<F>>(points, scalars);
    }

    fn butterflies(&self, left: &mut [Affine<G>], right: &mut [Affine<G>]) {
        fft::butterflies::<G, G::Lanes<F>>(left, right);
    }

    fn logarithm(&self, point: &Affine<G>, bound: i64) -> Option<i64> {
        search::logarithm::<G, G::Lanes<F>>(point, bound)
    }

    fn multiples(&self, point: &Affine<G>, scalars: &[G::ScalarField]) -> Vec<Affine<G>> {
        search::multiples::<G, G::Lanes<F>>(point, scalars)
    }
}
