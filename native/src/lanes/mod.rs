//! Eight field elements, or eight points, that move in step.

pub mod affine;
pub mod batch;
pub mod projective;
pub mod quadratic;

use std::ops::{Add, Mul, Neg, Sub};

use ark_ff::{AdditiveGroup, Field};

use crate::curve::BaseField;

pub const LANES: usize = 8;

/// A set of lanes: bit `i` stands for lane `i`.
pub type Mask = u8;

pub fn mask_where(test: impl Fn(usize) -> bool) -> Mask {
    (0..LANES).fold(0, |mask, lane| mask | Mask::from(test(lane)) << lane)
}

/// Eight elements of a field. Every operation acts on each lane by itself.
pub trait Lanes:
    Copy
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
    + 'static
{
    type Scalar: Field;

    /// Runs `work` as code compiled for this type's instruction set, so that operations can be
    /// inlined into it. This affects speed alone.
    fn vectorize<R>(work: impl FnOnce() -> R) -> R;

    fn pack(values: [Self::Scalar; LANES]) -> Self;

    fn unpack(self) -> [Self::Scalar; LANES];

    fn square(self) -> Self;

    fn zero_lanes(&self) -> Mask;

    /// Copies the given lanes of `other`.
    fn assign(&mut self, lanes: Mask, other: &Self);

    /// Lane j takes lane `sources[j]` of the sixteen that `self` and `other` make together.
    fn shuffle(&self, other: &Self, sources: &[usize; LANES]) -> Self;

    /// The inverse. No lane may be zero.
    fn inverse(self) -> Self;

    /// Hints that this value will soon be read.
    fn prefetch(&self) {}

    fn splat(value: Self::Scalar) -> Self {
        Self::pack([value; LANES])
    }

    fn zero() -> Self {
        Self::splat(Self::Scalar::ZERO)
    }

    fn one() -> Self {
        Self::splat(Self::Scalar::ONE)
    }

    #[inline(always)]
    fn double(self) -> Self {
        self + self
    }
}

/// Eight elements of the base field: what an instruction set has to provide.
pub trait FqLanes: Lanes<Scalar: BaseField> {
    /// a·b + c·d, for the price of one reduction.
    fn sum_of_products(a: Self, b: Self, c: Self, d: Self) -> Self;
}

/// Inverts eight non-zero elements for the price of one, by Montgomery's trick.
pub fn invert_each<F: Field>(mut values: [F; LANES]) -> [F; LANES] {
    ark_ff::batch_inversion(&mut values);
    values
}
