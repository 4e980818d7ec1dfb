//! The base field on any CPU: eight elements, one after another.
//!
//! Each is in arkworks' Montgomery form, but is only kept below 2p. That spares multiplication its
//! final subtraction. Between its rows a sum stays below 5p, for which the words have room.

use std::array::from_fn;
use std::marker::PhantomData;
use std::ops::{Add, Mul, Neg, Sub};

use super::{Engine, unrolled};
use crate::curve::{BaseField, Curve};
use crate::lanes::{FqLanes, LANES, Lanes, Mask, invert_each, mask_where};
use crate::pairing::Pairing;

pub fn engine<C: Curve, const WORDS: usize>() -> Engine<C> {
    Engine::on::<Portable<C::Fq, WORDS>>("portable", Pairing::ARKWORKS)
}

#[derive(Clone, Copy)]
pub struct Portable<F, const WORDS: usize>([[u64; WORDS]; LANES], PhantomData<F>);

impl<F: BaseField, const WORDS: usize> Portable<F, WORDS> {
    const P: [u64; WORDS] = {
        assert!(F::MODULUS_WORDS.len() == WORDS && F::MODULUS_WORDS[WORDS - 1] < u64::MAX / 5);
        *F::MODULUS_WORDS.first_chunk().unwrap()
    };
    const TWO_P: [u64; WORDS] = doubled(&Self::P);

    /// Kept out of line, so that each operation is compiled once.
    #[inline(never)]
    fn each(
        &self,
        other: &Self,
        lane: impl Fn(&[u64; WORDS], &[u64; WORDS], usize) -> [u64; WORDS],
    ) -> Self {
        let mut result = [[0; WORDS]; LANES];
        for (index, words) in result.iter_mut().enumerate() {
            *words = lane(&self.0[index], &other.0[index], index);
        }
        Self(result, PhantomData)
    }

    /// A Montgomery product, word by word. `row` adds one row of it, and returns the word above.
    #[inline(always)]
    fn product(row: impl Fn(&mut [u64; WORDS], usize) -> u64) -> [u64; WORDS] {
        let mut sum = [0; WORDS];
        unrolled!(i in 0..WORDS, {
            let top = row(&mut sum, i);
            let (multiple, mut carry) = (sum[0].wrapping_mul(F::MINUS_INVERSE), 0);
            multiply_add(sum[0], multiple, Self::P[0], &mut carry);
            for j in 1..WORDS {
                sum[j - 1] = multiply_add(sum[j], multiple, Self::P[j], &mut carry);
            }
            sum[WORDS - 1] = top + carry;
        });
        sum
    }
}

/// sum += a·b, but for the word above, which is returned.
#[inline(always)]
fn add_row<const WORDS: usize>(sum: &mut [u64; WORDS], a: &[u64; WORDS], b: u64) -> u64 {
    let mut carry = 0;
    for j in 0..WORDS {
        sum[j] = multiply_add(sum[j], a[j], b, &mut carry);
    }
    carry
}

#[inline(always)]
fn multiply_add(sum: u64, a: u64, b: u64, carry: &mut u64) -> u64 {
    let total = u128::from(sum) + u128::from(a) * u128::from(b) + u128::from(*carry);
    *carry = (total >> 64) as u64;
    total as u64
}

#[inline(always)]
const fn doubled<const WORDS: usize>(words: &[u64; WORDS]) -> [u64; WORDS] {
    let (mut twice, mut j) = ([words[0] << 1; WORDS], 1);
    while j < WORDS {
        twice[j] = words[j] << 1 | words[j - 1] >> 63;
        j += 1;
    }
    twice
}

/// a + (b & mask), modulo 2^(64·WORDS).
#[inline(always)]
fn add<const WORDS: usize>(a: &[u64; WORDS], b: &[u64; WORDS], mask: u64) -> [u64; WORDS] {
    let (mut sum, mut carry) = (*a, 0);
    for j in 0..WORDS {
        sum[j] = multiply_add(a[j], b[j] & mask, 1, &mut carry);
    }
    sum
}

/// a - b, plus `modulus` if that is negative. A branch would be mispredicted half of the time.
#[inline(always)]
fn subtract<const WORDS: usize>(
    a: &[u64; WORDS],
    b: &[u64; WORDS],
    modulus: &[u64; WORDS],
) -> [u64; WORDS] {
    let (mut difference, mut borrow) = (*a, 0);
    for j in 0..WORDS {
        let total = i128::from(a[j]) - i128::from(b[j]) + borrow;
        (difference[j], borrow) = (total as u64, total >> 64);
    }
    add(&difference, modulus, borrow as u64)
}

impl<F: BaseField, const WORDS: usize> Lanes for Portable<F, WORDS> {
    type Scalar = F;

    fn vectorize<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    fn pack(values: [F; LANES]) -> Self {
        Self(
            values.map(|value| from_fn(|j| value.held().as_ref()[j])),
            PhantomData,
        )
    }

    fn unpack(self) -> [F; LANES] {
        self.0.map(|words| {
            let mut held = F::BigInt::default();
            held.as_mut()
                .copy_from_slice(&subtract(&words, &Self::P, &Self::P));
            F::from_held(held)
        })
    }

    /// Row i is a_i times the sum of a_i and twice the words above it.
    #[inline(always)]
    fn square(self) -> Self {
        self.each(&self, |a, _, _| {
            let twice = doubled(a);
            Self::product(
                #[inline(always)]
                |sum, i| {
                    let mut carry = 0;
                    for j in i..WORDS {
                        let factor = if j > i + 1 { twice[j] } else { a[j] << (j - i) };
                        sum[j] = multiply_add(sum[j], a[i], factor, &mut carry);
                    }
                    carry
                },
            )
        })
    }

    #[inline]
    fn zero_lanes(&self) -> Mask {
        mask_where(|lane| {
            let words = &self.0[lane];
            (words[0] == 0 || words[0] == Self::P[0]) && [[0; WORDS], Self::P].contains(words)
        })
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
        let lanes = sources.map(|source| [self, other][source / LANES].0[source % LANES]);
        Self(lanes, PhantomData)
    }

    fn inverse(self) -> Self {
        Self::pack(invert_each(self.unpack()))
    }
}

impl<F: BaseField, const WORDS: usize> FqLanes for Portable<F, WORDS> {
    #[inline(always)]
    fn sum_of_products(a: Self, b: Self, c: Self, d: Self) -> Self {
        a.each(&b, |a, b, lane| {
            let sum = Self::product(
                #[inline(always)]
                |sum, i| add_row(sum, a, b[i]) + add_row(sum, &c.0[lane], d.0[lane][i]),
            );
            subtract(&sum, &Self::TWO_P, &Self::TWO_P)
        })
    }
}

impl<F: BaseField, const WORDS: usize> Add for Portable<F, WORDS> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.each(&other, |a, b, _| {
            subtract(&add(a, b, u64::MAX), &Self::TWO_P, &Self::TWO_P)
        })
    }
}

impl<F: BaseField, const WORDS: usize> Sub for Portable<F, WORDS> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.each(&other, |a, b, _| subtract(a, b, &Self::TWO_P))
    }
}

impl<F: BaseField, const WORDS: usize> Mul for Portable<F, WORDS> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.each(&other, |a, b, _| {
            Self::product(
                #[inline(always)]
                |sum, i| add_row(sum, a, b[i]),
            )
        })
    }
}

impl<F: BaseField, const WORDS: usize> Neg for Portable<F, WORDS> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self([[0; WORDS]; LANES], PhantomData) - self
    }
}

#[test]
fn arithmetic_keeps_its_bounds_and_matches_arkworks() {
    fn check<F: BaseField, const WORDS: usize>() {
        super::tests::assert_matches_arkworks::<_, WORDS>(
            64,
            |words| Portable::<F, WORDS>([words; LANES], PhantomData),
            |value| value.0[0],
        );
    }
    check::<ark_bn254::Fq, 4>();
    check::<ark_bls12_381::Fq, 6>();
}
