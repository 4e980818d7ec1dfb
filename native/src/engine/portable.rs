//! The base field on any CPU: eight arkworks elements, one after another.

use std::array::from_fn;
use std::ops::{Add, Mul, Neg, Sub};

use super::Engine;
use crate::curve::{BaseField, Curve};
use crate::lanes::{FqLanes, LANES, Lanes, Mask, invert_each, mask_where};
use crate::pairing::Pairing;

pub fn engine<C: Curve>() -> Engine<C> {
    Engine::on::<Portable<C::Fq>>("portable", Pairing::ARKWORKS)
}

#[derive(Clone, Copy)]
pub struct Portable<Fq>([Fq; LANES]);

impl<Fq: BaseField> Lanes for Portable<Fq> {
    type Scalar = Fq;

    fn vectorize<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    fn pack(values: [Fq; LANES]) -> Self {
        Self(values)
    }

    fn unpack(self) -> [Fq; LANES] {
        self.0
    }

    fn square(self) -> Self {
        Self(from_fn(|lane| self.0[lane].square()))
    }

    fn zero_lanes(&self) -> Mask {
        mask_where(|lane| self.0[lane].is_zero())
    }

    #[inline]
    fn assign(&mut self, mut lanes: Mask, other: &Self) {
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            self.0[lane] = other.0[lane];
            lanes &= lanes - 1;
        }
    }

    fn shuffle(&self, other: &Self, sources: &[usize; LANES]) -> Self {
        Self(sources.map(|source| [self, other][source / LANES].0[source % LANES]))
    }

    fn inverse(self) -> Self {
        Self(invert_each(self.0))
    }
}

impl<Fq: BaseField> FqLanes for Portable<Fq> {
    fn sum_of_products(a: Self, b: Self, c: Self, d: Self) -> Self {
        Self(from_fn(|i| {
            Fq::sum_of_products(&[a.0[i], c.0[i]], &[b.0[i], d.0[i]])
        }))
    }
}

impl<Fq: BaseField> Add for Portable<Fq> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane] + other.0[lane]))
    }
}

impl<Fq: BaseField> Sub for Portable<Fq> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane] - other.0[lane]))
    }
}

impl<Fq: BaseField> Mul for Portable<Fq> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane] * other.0[lane]))
    }
}

impl<Fq: BaseField> Neg for Portable<Fq> {
    type Output = Self;

    fn neg(self) -> Self {
        Self(self.0.map(Neg::neg))
    }
}
