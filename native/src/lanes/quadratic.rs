//! Fq2 = Fq\[i\] / (i² + 1), in lanes.

use std::array::from_fn;
use std::ops::{Add, Mul, Neg, Sub};

use super::{FqLanes, LANES, Lanes, Mask};
use crate::curve::Fq2;

#[derive(Clone, Copy)]
pub struct Quadratic<F> {
    real: F,
    imaginary: F,
}

impl<F: FqLanes> Quadratic<F> {
    #[inline(always)]
    fn new(real: F, imaginary: F) -> Self {
        Self { real, imaginary }
    }

    #[inline(always)]
    pub fn conjugate(self) -> Self {
        Self::new(self.real, -self.imaginary)
    }
}

impl<F: FqLanes> Lanes for Quadratic<F> {
    type Scalar = Fq2<F::Scalar>;

    #[inline(always)]
    fn vectorize<R>(work: impl FnOnce() -> R) -> R {
        F::vectorize(work)
    }

    fn pack(values: [Self::Scalar; LANES]) -> Self {
        Self::new(F::pack(values.map(|v| v.c0)), F::pack(values.map(|v| v.c1)))
    }

    fn unpack(self) -> [Self::Scalar; LANES] {
        let (real, imaginary) = (self.real.unpack(), self.imaginary.unpack());
        from_fn(|lane| Self::Scalar::new(real[lane], imaginary[lane]))
    }

    fn square(self) -> Self {
        F::vectorize(
            #[inline(always)]
            || {
                let Self { real, imaginary } = self;
                Self::new(
                    (real + imaginary) * (real - imaginary),
                    real.double() * imaginary,
                )
            },
        )
    }

    #[inline(always)]
    fn zero_lanes(&self) -> Mask {
        self.real.zero_lanes() & self.imaginary.zero_lanes()
    }

    #[inline(always)]
    fn assign(&mut self, lanes: Mask, other: &Self) {
        self.real.assign(lanes, &other.real);
        self.imaginary.assign(lanes, &other.imaginary);
    }

    #[inline(always)]
    fn shuffle(&self, other: &Self, sources: &[usize; LANES]) -> Self {
        Self::new(
            self.real.shuffle(&other.real, sources),
            self.imaginary.shuffle(&other.imaginary, sources),
        )
    }

    fn inverse(self) -> Self {
        let factor = (self.real.square() + self.imaginary.square()).inverse();
        Self::new(self.real * factor, -self.imaginary * factor)
    }
}

impl<F: FqLanes> Add for Quadratic<F> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.real + other.real, self.imaginary + other.imaginary)
    }
}

impl<F: FqLanes> Sub for Quadratic<F> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.real - other.real, self.imaginary - other.imaginary)
    }
}

impl<F: FqLanes> Mul for Quadratic<F> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        F::vectorize(
            #[inline(always)]
            || {
                Self::new(
                    F::sum_of_products(self.real, other.real, -self.imaginary, other.imaginary),
                    F::sum_of_products(self.real, other.imaginary, self.imaginary, other.real),
                )
            },
        )
    }
}

impl<F: FqLanes> Neg for Quadratic<F> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.real, -self.imaginary)
    }
}
