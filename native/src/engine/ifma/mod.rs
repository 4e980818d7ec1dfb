//! Limbs on AVX-512 IFMA, which multiplies eight pairs of 52-bit limbs at once.
//!
//! [`Ifma`] is private and leaves this module only inside the engine that [`detect`] returns, so
//! its methods run only on a CPU that has the instructions. All `unsafe` here rests on that.

#![allow(unsafe_code)]

#[cfg(test)]
mod model;

#[cfg(not(test))]
use std::arch::x86_64 as arch;
use std::arch::x86_64::{__m512i, _MM_HINT_T0, _mm_cvtsi32_si128, _mm_prefetch};
use std::ptr;

use bytemuck::must_cast;
#[cfg(test)]
use model as arch;

use super::limbs::{Limbs, Modulus, Vector, carry};
use super::{Engine, unrolled};
use crate::curve::Curve;
use crate::lanes::{LANES, Mask};

const BITS: u32 = 52;
const MAX_LIMBS: usize = 8;

pub fn detect<C: Curve, const N: usize>() -> Option<Engine<C>> {
    let found = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
    (found || cfg!(test)).then(|| {
        let pairing = C::wide_pairing::<Limbs<Ifma, C::Fq, N, BITS>>();
        Engine::on::<Limbs<Ifma, C::Fq, N, BITS>>("avx512ifma", pairing)
    })
}

#[derive(Clone, Copy)]
struct Ifma(__m512i);

/// A double-length product. Each column has twelve spare bits, so carries can wait.
type Columns = [Ifma; 2 * MAX_LIMBS];

#[inline]
#[cfg_attr(not(test), target_feature(enable = "avx512f,avx512ifma"))]
unsafe fn run<R>(work: impl FnOnce() -> R) -> R {
    work()
}

impl Vector for Ifma {
    #[inline(always)]
    fn enable<R>(work: impl FnOnce() -> R) -> R {
        unsafe { run(work) }
    }

    #[inline(always)]
    fn from_lanes(lanes: [u64; LANES]) -> Self {
        Self(must_cast(lanes))
    }

    #[inline(always)]
    fn to_lanes(self) -> [u64; LANES] {
        must_cast(self.0)
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(unsafe { arch::_mm512_add_epi64(self.0, other.0) })
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(unsafe { arch::_mm512_sub_epi64(self.0, other.0) })
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(unsafe { arch::_mm512_and_si512(self.0, other.0) })
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(unsafe { arch::_mm512_sra_epi64(self.0, _mm_cvtsi32_si128(bits as i32)) })
    }

    #[inline(always)]
    fn add_where_negative(self, other: Self, test: Self) -> Self {
        let negative = unsafe { arch::_mm512_cmplt_epi64_mask(test.0, Self::splat(0).0) };
        Self(unsafe { arch::_mm512_mask_add_epi64(self.0, negative, self.0, other.0) })
    }

    #[inline(always)]
    fn equal_lanes(self, other: Self) -> Mask {
        unsafe { arch::_mm512_cmpeq_epi64_mask(self.0, other.0) }
    }

    #[inline(always)]
    fn blend(self, lanes: Mask, other: Self) -> Self {
        Self(unsafe { arch::_mm512_mask_blend_epi64(lanes, self.0, other.0) })
    }

    #[inline(always)]
    fn shuffle(self, other: Self, sources: Self) -> Self {
        Self(unsafe { arch::_mm512_permutex2var_epi64(self.0, sources.0, other.0) })
    }

    #[inline(always)]
    fn sum_of_products<M: Modulus<N>, const N: usize, const TERMS: usize>(
        terms: [(&[Self; N], &[Self; N]); TERMS],
    ) -> [Self; N] {
        Self::enable(
            #[inline(always)]
            || {
                let mut columns = [Self::splat(0); 2 * MAX_LIMBS];
                for (a, b) in terms {
                    unrolled!(i in 0..N, {
                        for (j, &b) in b.iter().enumerate() {
                            accumulate(&mut columns, i + j, a[i], b);
                        }
                    });
                }
                reduce::<M, N>(columns)
            },
        )
    }

    #[inline(always)]
    fn square<M: Modulus<N>, const N: usize>(a: &[Self; N]) -> [Self; N] {
        Self::enable(
            #[inline(always)]
            || {
                let mut columns = [Self::splat(0); 2 * MAX_LIMBS];
                unrolled!(i in 0..N, {
                    for j in i + 1..N {
                        accumulate(&mut columns, i + j, a[i], a[j]);
                    }
                });
                for column in &mut columns {
                    *column = column.add(*column);
                }
                for (i, &limb) in a.iter().enumerate() {
                    accumulate(&mut columns, 2 * i, limb, limb);
                }
                reduce::<M, N>(columns)
            },
        )
    }

    #[inline(always)]
    fn prefetch(&self) {
        unsafe { _mm_prefetch::<_MM_HINT_T0>(ptr::from_ref(self).cast()) };
    }
}

/// Divides by R modulo p, by adding the multiple of p that clears the low columns.
#[inline(always)]
fn reduce<M: Modulus<N>, const N: usize>(mut columns: Columns) -> [Ifma; N] {
    let (zero, minus_inverse) = (Ifma::splat(0), Ifma::splat(M::MINUS_INVERSE));
    unrolled!(i in 0..N, {
        let multiple = unsafe { arch::_mm512_madd52lo_epu64(zero.0, columns[i].0, minus_inverse.0) };
        for j in 0..N {
            accumulate(&mut columns, i + j, Ifma(multiple), Ifma::splat(M::P[j]));
        }
        columns[i + 1] = columns[i + 1].add(columns[i].shift_right(BITS));
    });
    let mut high = [zero; N];
    high.copy_from_slice(&columns[N..2 * N]);
    carry(high, BITS)
}

#[inline(always)]
fn accumulate(columns: &mut Columns, at: usize, a: Ifma, b: Ifma) {
    columns[at].0 = unsafe { arch::_mm512_madd52lo_epu64(columns[at].0, a.0, b.0) };
    columns[at + 1].0 = unsafe { arch::_mm512_madd52hi_epu64(columns[at + 1].0, a.0, b.0) };
}

#[test]
fn arithmetic_keeps_its_bounds_and_matches_arkworks() {
    use super::limbs::assert_matches_arkworks;

    assert_matches_arkworks::<Ifma, ark_bn254::Fq, 5, BITS>();
    assert_matches_arkworks::<Ifma, ark_bls12_381::Fq, 8, BITS>();
}
