//! The base field on AVX-512 IFMA, which multiplies eight pairs of 52-bit limbs at once.
//!
//! A value v is held as v·2^260 mod p, in five limbs. Between operations every limb is below 2^52
//! and the whole is below 2p. Since p < 2^254, a Montgomery reduction of anything below 64p² is
//! below 2p already, so multiplication needs no final subtraction.
//!
//! All of the crate's `unsafe` is here. [`Ifma`] is private and leaves this module only inside
//! the engine that [`detect`] returns, so its methods run only on a CPU that has the instructions.

#![allow(unsafe_code)]

use std::arch::x86_64::{
    __m512i, _MM_HINT_T0, _mm_prefetch, _mm512_add_epi64, _mm512_and_si512,
    _mm512_cmplt_epi64_mask, _mm512_madd52hi_epu64, _mm512_madd52lo_epu64, _mm512_mask_add_epi64,
    _mm512_mask_blend_epi64, _mm512_mask_cmpeq_epi64_mask, _mm512_permutex2var_epi64,
    _mm512_srai_epi64, _mm512_sub_epi64,
};
use std::array::from_fn;
use std::ops::{Add, Mul, Neg, Sub};
use std::ptr;

use ark_bn254::{Fq, FqConfig};
use ark_ff::{BigInt, MontConfig};
use bytemuck::must_cast;

use super::Engine;
use crate::lanes::{FqLanes, LANES, Lanes, Mask, invert_each};
use crate::pairing::wide;

pub fn detect() -> Option<&'static Engine> {
    static ENGINE: Engine = Engine::on::<Ifma>("avx512ifma", wide::pairing::<Ifma>());
    let supported = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
    supported.then_some(&ENGINE)
}

const LIMBS: usize = 5;
const LIMB_BITS: u32 = 52;
const LIMB_MAX: u64 = (1 << LIMB_BITS) - 1;

type Limbs = [__m512i; LIMBS];

/// A double-length product. Each column has twelve spare bits, so carries can wait.
type Columns = [__m512i; 2 * LIMBS];

const ZERO: __m512i = broadcast(0);
const LIMB_MASK: __m512i = broadcast(LIMB_MAX);
const MINUS_P_INVERSE: __m512i = broadcast(FqConfig::INV & LIMB_MAX);
const P: Limbs = constant(FqConfig::MODULUS);
const TWO_P: Limbs = constant(BigInt!(
    "43776485743678550444492811490514550177392622314595647325378075789290452417166"
));

/// arkworks scales by 2^256, so its 256 is 2^264: multiplying by that gives this module's scale.
const FROM_ARKWORKS: Limbs = constant(Fq::new(BigInt!("256")).0);
const TO_ARKWORKS: Limbs = constant(FqConfig::R);

#[derive(Clone, Copy)]
struct Ifma(Limbs);

/// Calls one of the functions below, which need nothing but the instructions.
macro_rules! detected {
    ($call:expr) => {
        // SAFETY: `Ifma` is reachable only through `detect`, which has found both features.
        unsafe { $call }
    };
}

impl Lanes for Ifma {
    type Scalar = Fq;

    #[inline(always)]
    fn vectorize<R>(work: impl FnOnce() -> R) -> R {
        detected!(run(work))
    }

    fn pack(values: [Fq; LANES]) -> Self {
        let lanes = values.map(|value| split(value.0));
        let limbs: [[u64; LANES]; LIMBS] = from_fn(|limb| from_fn(|lane| lanes[lane][limb]));
        Self(must_cast(limbs)) * Self(FROM_ARKWORKS)
    }

    fn unpack(self) -> [Fq; LANES] {
        let rescaled = self * Self(TO_ARKWORKS);
        let limbs: [[u64; LANES]; LIMBS] = must_cast(detected!(subtract(&rescaled.0, &P, &P)));
        from_fn(|lane| Fq::new_unchecked(join(from_fn(|limb| limbs[limb][lane]))))
    }

    #[inline(always)]
    fn square(self) -> Self {
        Self(detected!(square(&self.0)))
    }

    #[inline(always)]
    fn zero_lanes(&self) -> Mask {
        detected!(zero_lanes(&self.0))
    }

    #[inline(always)]
    fn assign(&mut self, lanes: Mask, other: &Self) {
        for limb in 0..LIMBS {
            self.0[limb] = detected!(_mm512_mask_blend_epi64(lanes, self.0[limb], other.0[limb]));
        }
    }

    #[inline(always)]
    fn shuffle(&self, other: &Self, sources: &[usize; LANES]) -> Self {
        let sources = must_cast(sources.map(|source| source as u64));
        let mut limbs = self.0;
        for (limb, &other) in limbs.iter_mut().zip(&other.0) {
            *limb = detected!(_mm512_permutex2var_epi64(*limb, sources, other));
        }
        Self(limbs)
    }

    fn inverse(self) -> Self {
        Self::pack(invert_each(self.unpack()))
    }

    #[inline(always)]
    fn prefetch(&self) {
        for limb in &self.0 {
            detected!(_mm_prefetch::<_MM_HINT_T0>(ptr::from_ref(limb).cast()));
        }
    }
}

impl FqLanes for Ifma {
    #[inline(always)]
    fn sum_of_products(a: Self, b: Self, c: Self, d: Self) -> Self {
        Self(detected!(sum_of_products([(&a.0, &b.0), (&c.0, &d.0)])))
    }
}

impl Add for Ifma {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(detected!(add(&self.0, &other.0)))
    }
}

impl Sub for Ifma {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(detected!(subtract(&self.0, &other.0, &TWO_P)))
    }
}

impl Mul for Ifma {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self(detected!(sum_of_products([(&self.0, &other.0)])))
    }
}

impl Neg for Ifma {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self([ZERO; LIMBS]) - self
    }
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn run<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn sum_of_products<const TERMS: usize>(terms: [(&Limbs, &Limbs); TERMS]) -> Limbs {
    let mut columns = [ZERO; 2 * LIMBS];
    for (a, b) in terms {
        for (i, &a) in a.iter().enumerate() {
            for (j, &b) in b.iter().enumerate() {
                accumulate(&mut columns, i + j, a, b);
            }
        }
    }
    reduce(columns)
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn square(a: &Limbs) -> Limbs {
    let mut columns = [ZERO; 2 * LIMBS];
    for i in 0..LIMBS {
        for j in 0..LIMBS {
            if i < j {
                accumulate(&mut columns, i + j, a[i], a[j]);
            }
        }
    }
    for column in &mut columns {
        *column = _mm512_add_epi64(*column, *column);
    }
    for (i, &limb) in a.iter().enumerate() {
        accumulate(&mut columns, 2 * i, limb, limb);
    }
    reduce(columns)
}

/// Divides by 2^260 modulo p, by adding the multiple of p that clears the low columns.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn reduce(mut columns: Columns) -> Limbs {
    for i in 0..LIMBS {
        let multiple = _mm512_madd52lo_epu64(ZERO, columns[i], MINUS_P_INVERSE);
        for (j, &limb) in P.iter().enumerate() {
            accumulate(&mut columns, i + j, multiple, limb);
        }
        let excess = _mm512_srai_epi64::<LIMB_BITS>(columns[i]);
        columns[i + 1] = _mm512_add_epi64(columns[i + 1], excess);
    }
    let [_, _, _, _, _, high @ ..] = columns;
    carry(high)
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn accumulate(columns: &mut Columns, at: usize, a: __m512i, b: __m512i) {
    columns[at] = _mm512_madd52lo_epu64(columns[at], a, b);
    columns[at + 1] = _mm512_madd52hi_epu64(columns[at + 1], a, b);
}

#[inline]
#[target_feature(enable = "avx512f")]
fn add(a: &Limbs, b: &Limbs) -> Limbs {
    let mut sum = *a;
    for limb in 0..LIMBS {
        sum[limb] = _mm512_add_epi64(a[limb], b[limb]);
    }
    subtract(&sum, &TWO_P, &TWO_P)
}

/// a - b, plus `modulus` in the lanes where that is negative.
#[inline]
#[target_feature(enable = "avx512f")]
fn subtract(a: &Limbs, b: &Limbs, modulus: &Limbs) -> Limbs {
    let mut difference = *a;
    let mut top = ZERO;
    for limb in 0..LIMBS {
        difference[limb] = _mm512_sub_epi64(a[limb], b[limb]);
        top = _mm512_add_epi64(difference[limb], _mm512_srai_epi64::<LIMB_BITS>(top));
    }
    let negative = _mm512_cmplt_epi64_mask(top, ZERO);
    for (limb, &addend) in difference.iter_mut().zip(modulus) {
        *limb = _mm512_mask_add_epi64(*limb, negative, *limb, addend);
    }
    carry(difference)
}

/// Brings every limb of a non-negative value into 0..2^52. Limbs may come in negative.
#[inline]
#[target_feature(enable = "avx512f")]
fn carry(mut limbs: Limbs) -> Limbs {
    for limb in 1..LIMBS {
        let excess = _mm512_srai_epi64::<LIMB_BITS>(limbs[limb - 1]);
        limbs[limb] = _mm512_add_epi64(limbs[limb], excess);
        limbs[limb - 1] = _mm512_and_si512(limbs[limb - 1], LIMB_MASK);
    }
    limbs
}

/// Below 2p, zero is held as either 0 or p.
#[inline]
#[target_feature(enable = "avx512f")]
fn zero_lanes(a: &Limbs) -> Mask {
    let (mut zero, mut p) = (Mask::MAX, Mask::MAX);
    for limb in 0..LIMBS {
        zero = _mm512_mask_cmpeq_epi64_mask(zero, a[limb], ZERO);
        p = _mm512_mask_cmpeq_epi64_mask(p, a[limb], P[limb]);
        if zero | p == 0 {
            break;
        }
    }
    zero | p
}

const fn broadcast(limb: u64) -> __m512i {
    must_cast([limb; LANES])
}

const fn constant(value: BigInt<4>) -> Limbs {
    let [a, b, c, d, e] = split(value);
    [
        broadcast(a),
        broadcast(b),
        broadcast(c),
        broadcast(d),
        broadcast(e),
    ]
}

const fn split(BigInt([a, b, c, d]): BigInt<4>) -> [u64; LIMBS] {
    [
        a & LIMB_MAX,
        (a >> 52 | b << 12) & LIMB_MAX,
        (b >> 40 | c << 24) & LIMB_MAX,
        (c >> 28 | d << 36) & LIMB_MAX,
        d >> 16,
    ]
}

const fn join([a, b, c, d, e]: [u64; LIMBS]) -> BigInt<4> {
    BigInt([
        a | b << 52,
        b >> 12 | c << 40,
        c >> 24 | d << 28,
        d >> 36 | e << 16,
    ])
}

#[cfg(test)]
mod tests {
    use ark_ff::{Field, Zero};
    use num_bigint::BigUint;

    use super::*;

    /// Held values on either side of 0, p, 2p and each limb's boundary, with what they stand for.
    fn edges() -> Vec<(Ifma, Fq)> {
        let (p, one) = (BigUint::from(FqConfig::MODULUS), BigUint::from(1_u8));
        let scale = Fq::from(2).pow([260]);
        let offsets = (0..LIMBS as u32).map(|limb| &one << (limb * LIMB_BITS));
        offsets
            .flat_map(|step| {
                [
                    &step - &one,
                    &p - &step,
                    &p + &step - &one,
                    &p + &p - &step,
                    step,
                ]
            })
            .map(|held| {
                (
                    Ifma(constant(held.clone().try_into().unwrap())),
                    Fq::from(held) / scale,
                )
            })
            .collect()
    }

    fn assert_holds(actual: Ifma, expected: Fq) {
        let limbs = must_cast::<_, [[u64; LANES]; LIMBS]>(actual.0).map(|lanes| lanes[0]);
        assert!(limbs.iter().all(|&limb| limb <= LIMB_MAX));
        assert!(BigUint::from(join(limbs)) < BigUint::from(FqConfig::MODULUS) * 2_u8);
        assert_eq!(actual.unpack(), [expected; LANES]);
        assert_eq!(
            actual.zero_lanes(),
            Mask::MAX * Mask::from(expected.is_zero())
        );
    }

    #[test]
    fn arithmetic_keeps_its_bounds_and_matches_arkworks() {
        if detect().is_none() {
            eprintln!("skipped: this CPU has no AVX-512 IFMA");
            return;
        }
        let edges = edges();
        for &(a, x) in &edges {
            assert_holds(Ifma::splat(x), x);
            assert_holds(-a, -x);
            assert_holds(a.square(), x.square());
            for &(b, y) in &edges {
                assert_holds(a + b, x + y);
                assert_holds(a - b, x - y);
                assert_holds(a * b, x * y);
                assert_holds(Ifma::sum_of_products(a, b, b, b), x * y + y * y);
            }
        }
    }
}
