//! The base field on vector instructions, with one vector for each limb of eight elements.
//!
//! A value v is held as v·R mod p, where R = 2^(N·BITS). Between operations every limb is below
//! 2^BITS and the whole is below 2p. Since 8p < R, a Montgomery reduction of two such products is
//! below 2p already, so multiplication needs no final subtraction.

use std::array::from_fn;
use std::marker::PhantomData;
use std::ops::{Add, Mul, Neg, Sub};

use super::radix::{doubled, join, reduced, split};
use super::unrolled;
use crate::curve::BaseField;
use crate::lanes::{FqLanes, LANES, Lanes, Mask, invert_each};

/// Eight signed integers, with room for the sum of two limbs. Only [`Self::enable`] makes the
/// other methods fast.
pub trait Vector: Copy + Send + Sync + 'static {
    /// Runs `work` as code compiled for this instruction set.
    fn enable<R>(work: impl FnOnce() -> R) -> R;

    /// The same for one operation of the field, which need not be inlined.
    #[inline(always)]
    fn operate<R>(work: impl FnOnce() -> R) -> R {
        Self::enable(work)
    }

    fn from_lanes(lanes: [u64; LANES]) -> Self;

    fn to_lanes(self) -> [u64; LANES];

    fn add(self, other: Self) -> Self;

    fn sub(self, other: Self) -> Self;

    fn and(self, other: Self) -> Self;

    /// Keeps the sign.
    fn shift_right(self, bits: u32) -> Self;

    /// Adds `other` in the lanes where `test` is negative.
    fn add_where_negative(self, other: Self, test: Self) -> Self;

    fn equal_lanes(self, other: Self) -> Mask;

    /// See [`Lanes::assign`].
    fn blend(self, lanes: Mask, other: Self) -> Self;

    /// See [`Lanes::shuffle`].
    fn shuffle(self, other: Self, sources: Self) -> Self;

    /// Σ a·b / R modulo p, for one or two terms.
    fn sum_of_products<M: Modulus<N>, const N: usize, const TERMS: usize>(
        terms: [(&[Self; N], &[Self; N]); TERMS],
    ) -> [Self; N];

    /// a² / R modulo p
    fn square<M: Modulus<N>, const N: usize>(a: &[Self; N]) -> [Self; N];

    fn prefetch(&self) {}

    #[inline(always)]
    fn splat(value: u64) -> Self {
        Self::from_lanes([value; LANES])
    }
}

/// p, in `N` limbs.
pub trait Modulus<const N: usize> {
    const BITS: u32;
    const LIMB_MAX: u64 = (1 << Self::BITS) - 1;
    const P: [u64; N];
    /// -1/p modulo 2^BITS
    const MINUS_INVERSE: u64;
}

#[derive(Clone, Copy)]
pub struct Limbs<V, F, const N: usize, const BITS: u32>([V; N], PhantomData<F>);

impl<V, F: BaseField, const N: usize, const BITS: u32> Modulus<N> for Limbs<V, F, N, BITS> {
    const BITS: u32 = BITS;
    const P: [u64; N] = {
        assert!(F::MODULUS_BIT_SIZE + 3 <= N as u32 * BITS);
        split(F::MODULUS_WORDS, BITS)
    };
    const MINUS_INVERSE: u64 = F::MINUS_INVERSE & Self::LIMB_MAX;
}

impl<V: Vector, F: BaseField, const N: usize, const BITS: u32> Limbs<V, F, N, BITS> {
    const TWO_P: [u64; N] = doubled(Self::P, BITS);

    /// Multiplying by these changes arkworks' scale to R, and back.
    const FROM_ARKWORKS: [u64; N] = Self::power_of_two(2 * N as u32 * BITS - Self::ARKWORKS_BITS);
    const TO_ARKWORKS: [u64; N] = Self::power_of_two(Self::ARKWORKS_BITS);
    const ARKWORKS_BITS: u32 = u64::BITS * F::MODULUS_WORDS.len() as u32;

    /// 2^exponent mod p
    const fn power_of_two(mut exponent: u32) -> [u64; N] {
        let mut power = split(&[1], BITS);
        while exponent > 0 {
            power = reduced(doubled(power, BITS), Self::P, BITS);
            exponent -= 1;
        }
        power
    }

    #[inline(always)]
    fn new(limbs: [V; N]) -> Self {
        Self(limbs, PhantomData)
    }

    #[inline(always)]
    fn constant(limbs: &[u64; N]) -> Self {
        let mut vectors = [V::splat(0); N];
        for limb in 0..N {
            vectors[limb] = V::splat(limbs[limb]);
        }
        Self::new(vectors)
    }

    /// self - other, plus `modulus` in the lanes where that is negative.
    #[inline(always)]
    fn subtract(&self, other: &Self, modulus: &[u64; N]) -> Self {
        let (mut limbs, mut top) = ([V::splat(0); N], V::splat(0));
        unrolled!(limb in 0..N, {
            limbs[limb] = self.0[limb].sub(other.0[limb]);
            top = limbs[limb].add(top.shift_right(BITS));
        });
        unrolled!(limb in 0..N, {
            limbs[limb] = limbs[limb].add_where_negative(V::splat(modulus[limb]), top);
        });
        Self::new(carry(limbs, BITS))
    }
}

/// Brings every limb of a non-negative value into 0..2^bits. Limbs may come in negative.
#[inline(always)]
pub fn carry<V: Vector, const N: usize>(mut limbs: [V; N], bits: u32) -> [V; N] {
    unrolled!(limb in 0..N - 1, {
        limbs[limb + 1] = limbs[limb + 1].add(limbs[limb].shift_right(bits));
        limbs[limb] = limbs[limb].and(V::splat((1 << bits) - 1));
    });
    limbs
}

/// Evaluates an expression as code for `V`'s instruction set.
macro_rules! enabled {
    ($work:expr) => {
        V::operate(
            #[inline(always)]
            || $work,
        )
    };
}

impl<V: Vector, F: BaseField, const N: usize, const BITS: u32> Lanes for Limbs<V, F, N, BITS> {
    type Scalar = F;

    #[inline(always)]
    fn vectorize<R>(work: impl FnOnce() -> R) -> R {
        V::enable(work)
    }

    fn pack(values: [F; LANES]) -> Self {
        let lanes: [[u64; N]; LANES] = values.map(|value| split(value.held().as_ref(), BITS));
        let limbs = from_fn(|limb| V::from_lanes(from_fn(|lane| lanes[lane][limb])));
        Self::new(limbs) * Self::constant(&Self::FROM_ARKWORKS)
    }

    fn unpack(self) -> [F; LANES] {
        let below_p = enabled!({
            let rescaled = self * Self::constant(&Self::TO_ARKWORKS);
            rescaled.subtract(&Self::constant(&Self::P), &Self::P)
        });
        let limbs = below_p.0.map(V::to_lanes);
        from_fn(|lane| {
            let mut held = F::BigInt::default();
            join::<N>(from_fn(|limb| limbs[limb][lane]), BITS, held.as_mut());
            F::from_held(held)
        })
    }

    #[inline(always)]
    fn square(self) -> Self {
        Self::new(V::square::<Self, N>(&self.0))
    }

    /// Below 2p, zero is held as either 0 or p.
    #[inline(always)]
    fn zero_lanes(&self) -> Mask {
        enabled!({
            let (mut zero, mut p) = (Mask::MAX, Mask::MAX);
            for limb in 0..N {
                zero &= self.0[limb].equal_lanes(V::splat(0));
                p &= self.0[limb].equal_lanes(V::splat(Self::P[limb]));
                if zero | p == 0 {
                    break;
                }
            }
            zero | p
        })
    }

    #[inline(always)]
    fn assign(&mut self, lanes: Mask, other: &Self) {
        enabled!(for limb in 0..N {
            self.0[limb] = self.0[limb].blend(lanes, other.0[limb]);
        });
    }

    #[inline(always)]
    fn shuffle(&self, other: &Self, sources: &[usize; LANES]) -> Self {
        let sources = V::from_lanes(sources.map(|source| source as u64));
        enabled!({
            let mut limbs = self.0;
            for (limb, &other) in limbs.iter_mut().zip(&other.0) {
                *limb = limb.shuffle(other, sources);
            }
            Self::new(limbs)
        })
    }

    fn inverse(self) -> Self {
        Self::pack(invert_each(self.unpack()))
    }

    #[inline(always)]
    fn prefetch(&self) {
        self.0.iter().for_each(V::prefetch);
    }
}

impl<V: Vector, F: BaseField, const N: usize, const BITS: u32> FqLanes for Limbs<V, F, N, BITS> {
    #[inline(always)]
    fn sum_of_products(a: Self, b: Self, c: Self, d: Self) -> Self {
        Self::new(V::sum_of_products::<Self, N, 2>([
            (&a.0, &b.0),
            (&c.0, &d.0),
        ]))
    }
}

impl<V: Vector, F: BaseField, const N: usize, const BITS: u32> Add for Limbs<V, F, N, BITS> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        enabled!({
            let mut sum = Self::constant(&[0; N]);
            unrolled!(limb in 0..N, {
                sum.0[limb] = self.0[limb].add(other.0[limb]);
            });
            sum.subtract(&Self::constant(&Self::TWO_P), &Self::TWO_P)
        })
    }
}

impl<V: Vector, F: BaseField, const N: usize, const BITS: u32> Sub for Limbs<V, F, N, BITS> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        enabled!(self.subtract(&other, &Self::TWO_P))
    }
}

impl<V: Vector, F: BaseField, const N: usize, const BITS: u32> Mul for Limbs<V, F, N, BITS> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(V::sum_of_products::<Self, N, 1>([(&self.0, &other.0)]))
    }
}

impl<V: Vector, F: BaseField, const N: usize, const BITS: u32> Neg for Limbs<V, F, N, BITS> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::constant(&[0; N]) - self
    }
}

#[cfg(test)]
pub fn assert_matches_arkworks<V: Vector, F: BaseField, const N: usize, const BITS: u32>() {
    super::tests::assert_matches_arkworks(
        BITS as usize,
        |limbs| Limbs::<V, F, N, BITS>::constant(&limbs),
        |value| value.0.map(|limb| limb.to_lanes()[0]),
    );
}
