//! Limbs on AVX2: eight of under 30 bits to a vector, multiplied four at a time.
//!
//! [`Avx2`] is private and leaves this module only inside the engine that [`detect`] returns, so
//! its methods run only on a CPU that has the instructions. All `unsafe` here rests on that.

#![allow(unsafe_code)]

use std::arch::asm;
use std::arch::x86_64::*;
use std::hint::black_box;

use bytemuck::must_cast;

use super::limbs::{Limbs, Modulus, Vector};
use super::{Engine, unrolled};
use crate::curve::Curve;
use crate::lanes::{LANES, Mask};
use crate::pairing::Pairing;

pub fn detect<C: Curve, const N: usize, const BITS: u32>() -> Option<Engine<C>> {
    // A column takes up to 3N products, and a carry.
    const { assert!(BITS < 30 && (3 * N as u128 + 1) << (2 * BITS) < 1 << 64) };
    is_x86_feature_detected!("avx2")
        .then(|| Engine::on::<Limbs<Avx2, C::Fq, N, BITS>>("avx2", Pairing::ARKWORKS))
}

#[derive(Clone, Copy)]
struct Avx2(__m256i);

#[inline]
#[target_feature(enable = "avx2")]
fn run<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// An element takes most of the registers, so inlining would only add to the code. The attribute
/// alone does not stop it on a function that has a target feature.
#[inline(never)]
fn out_of_line<R>(work: impl FnOnce() -> R) -> R {
    Avx2::enable(work)
}

impl Vector for Avx2 {
    #[inline(always)]
    fn enable<R>(work: impl FnOnce() -> R) -> R {
        unsafe { run(work) }
    }

    #[inline(always)]
    fn operate<R>(work: impl FnOnce() -> R) -> R {
        out_of_line(work)
    }

    #[inline(always)]
    fn from_lanes(lanes: [u64; LANES]) -> Self {
        let mut narrow = [0; LANES];
        for lane in 0..LANES {
            narrow[lane] = lanes[lane] as u32;
        }
        Self(must_cast(narrow))
    }

    #[inline(always)]
    fn to_lanes(self) -> [u64; LANES] {
        must_cast::<_, [u32; LANES]>(self.0).map(u64::from)
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(unsafe { _mm256_add_epi32(self.0, other.0) })
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(unsafe { _mm256_sub_epi32(self.0, other.0) })
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(unsafe { _mm256_and_si256(self.0, other.0) })
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(unsafe { _mm256_sra_epi32(self.0, _mm_cvtsi32_si128(bits as i32)) })
    }

    #[inline(always)]
    fn add_where_negative(self, other: Self, test: Self) -> Self {
        self.add(other.and(test.shift_right(31)))
    }

    #[inline(always)]
    fn equal_lanes(self, other: Self) -> Mask {
        unsafe { _mm256_movemask_ps(must_cast(_mm256_cmpeq_epi32(self.0, other.0))) as Mask }
    }

    #[inline(always)]
    fn blend(self, lanes: Mask, other: Self) -> Self {
        let to_sign = must_cast([31, 30, 29, 28, 27, 26, 25, 24]);
        unsafe {
            choose(
                self,
                other,
                _mm256_sllv_epi32(Self::splat(lanes.into()).0, to_sign),
            )
        }
    }

    #[inline(always)]
    fn shuffle(self, other: Self, sources: Self) -> Self {
        unsafe {
            let first = Self(_mm256_permutevar8x32_epi32(self.0, sources.0));
            let second = Self(_mm256_permutevar8x32_epi32(other.0, sources.0));
            choose(first, second, _mm256_slli_epi32::<28>(sources.0))
        }
    }

    #[inline(always)]
    fn sum_of_products<M: Modulus<N>, const N: usize, const TERMS: usize>(
        terms: [(&[Self; N], &[Self; N]); TERMS],
    ) -> [Self; N] {
        unsafe { sum_of_products::<M, N, TERMS>(terms) }
    }

    #[inline(always)]
    fn square<M: Modulus<N>, const N: usize>(a: &[Self; N]) -> [Self; N] {
        unsafe { square::<M, N>(a) }
    }
}

/// `second` in the lanes where `test` is negative.
#[inline]
#[target_feature(enable = "avx2")]
fn choose(first: Avx2, second: Avx2, test: __m256i) -> Avx2 {
    let chosen = _mm256_blendv_ps(must_cast(first.0), must_cast(second.0), must_cast(test));
    Avx2(must_cast(chosen))
}

/// The columns of four products that have yet to be reduced, in 64 bits each. Products take the
/// even lanes of their factors, so each operation runs again with the odd ones moved down.
///
/// The window fills the registers, and factors must be read from memory as they are needed. The
/// calls of `black_box` and [`pinned`] only keep the compiler from loading them early and spilling.
type Window<const N: usize> = [__m256i; N];

const ZERO: __m256i = must_cast([0_u64; 4]);

#[inline(never)]
#[target_feature(enable = "avx2")]
fn sum_of_products<M: Modulus<N>, const N: usize, const TERMS: usize>(
    terms: [(&[Avx2; N], &[Avx2; N]); TERMS],
) -> [Avx2; N] {
    let mut odd = [[Avx2(ZERO); N]; TERMS];
    for term in 0..TERMS {
        odd[term] = odd_lanes(terms[term].0);
    }
    let mut result = [Avx2(ZERO); N];
    unrolled!(half in 0..2, {
        let mut window = [ZERO; N];
        for i in 0..N {
            for term in 0..TERMS {
                let a = black_box(if half == 0 { terms[term].0 } else { &odd[term] });
                let b = _mm256_srl_epi64(terms[term].1[i].0, _mm_cvtsi32_si128(32 * half as i32));
                for j in 0..N {
                    window[j] = multiply_add(window[j], b, a[j].0);
                }
            }
            reduce::<M, N>(&mut window);
        }
        store::<M, N>(window, half, &mut result);
    });
    result
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn square<M: Modulus<N>, const N: usize>(a: &[Avx2; N]) -> [Avx2; N] {
    let mut result = [Avx2(ZERO); N];
    for (half, a) in [a, &odd_lanes(a)].into_iter().enumerate() {
        let mut window = [ZERO; N];
        unrolled!(i in 0..N, {
            let a = black_box(a);
            window[i] = multiply_add(window[i], a[i].0, a[i].0);
            let twice = a[i].add(a[i]);
            for j in i + 1..N {
                window[j] = multiply_add(window[j], twice.0, a[j].0);
            }
            reduce::<M, N>(&mut window);
        });
        store::<M, N>(window, half, &mut result);
    }
    result
}

/// Adds the multiple of p that clears the lowest column, and moves the window past it.
#[inline(always)]
fn reduce<M: Modulus<N>, const N: usize>(window: &mut Window<N>) {
    let p = black_box(const { &broadcast(M::P) });
    unsafe {
        let multiple = _mm256_mul_epu32(window[0], must_cast([M::MINUS_INVERSE; 4]));
        let multiple = _mm256_and_si256(multiple, must_cast([M::LIMB_MAX; 4]));
        let excess = excess::<M, N>(multiply_add(window[0], multiple, p[0]));
        for j in 1..N {
            window[j - 1] = multiply_add(window[j], multiple, p[j]);
        }
        (window[0], window[N - 1]) = (_mm256_add_epi64(window[0], excess), ZERO);
    }
}

/// Carries, and fills the even lanes of `result` if `half` is 0, or else the odd ones.
#[inline(always)]
fn store<M: Modulus<N>, const N: usize>(window: Window<N>, half: usize, result: &mut [Avx2; N]) {
    let mut column = ZERO;
    for j in 0..N {
        unsafe {
            column = _mm256_add_epi64(window[j], excess::<M, N>(column));
            let limb = _mm256_and_si256(column, must_cast([M::LIMB_MAX; 4]));
            let moved = _mm256_sll_epi64(limb, _mm_cvtsi32_si128(32 * half as i32));
            result[j].0 = _mm256_or_si256(result[j].0, moved);
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn excess<M: Modulus<N>, const N: usize>(column: __m256i) -> __m256i {
    _mm256_srl_epi64(column, _mm_cvtsi32_si128(M::BITS as i32))
}

#[inline]
#[target_feature(enable = "avx2")]
fn multiply_add(sum: __m256i, a: __m256i, b: __m256i) -> __m256i {
    pinned(_mm256_add_epi64(sum, _mm256_mul_epu32(a, b)))
}

/// The same value, which the compiler must now have in a register.
#[inline]
#[target_feature(enable = "avx2")]
fn pinned(mut value: __m256i) -> __m256i {
    // SAFETY: there is no instruction.
    unsafe { asm!("/* {} */", inout(ymm_reg) value, options(nomem, nostack, preserves_flags)) };
    value
}

#[inline]
#[target_feature(enable = "avx2")]
fn odd_lanes<const N: usize>(limbs: &[Avx2; N]) -> [Avx2; N] {
    let mut moved = *limbs;
    for limb in &mut moved {
        limb.0 = _mm256_srli_epi64::<32>(limb.0);
    }
    moved
}

const fn broadcast<const N: usize>(limbs: [u64; N]) -> Window<N> {
    let (mut vectors, mut limb) = ([ZERO; N], 0);
    while limb < N {
        vectors[limb] = must_cast([limbs[limb]; 4]);
        limb += 1;
    }
    vectors
}

#[test]
fn arithmetic_keeps_its_bounds_and_matches_arkworks() {
    use super::limbs::assert_matches_arkworks;

    if !is_x86_feature_detected!("avx2") {
        eprintln!("skipped: this CPU has no AVX2");
        return;
    }
    assert_matches_arkworks::<Avx2, ark_bn254::Fq, 9, 29>();
    assert_matches_arkworks::<Avx2, ark_bls12_381::Fq, 14, 28>();
}
