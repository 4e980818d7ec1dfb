//! What differs between the curves: fields, encodings, subgroup tests and the map onto G2.

pub mod bls12_381;
pub mod bn254;

use ark_ec::short_weierstrass::Affine;
use ark_ff::{Fp, Fp2, Fp2Config, MontBackend, MontConfig, PrimeField};

use crate::group::Group;
use crate::lanes::FqLanes;
use crate::pairing::Pairing;

pub type Fq2<F> = Fp2<<F as BaseField>::Extension>;

pub trait Curve:
    ark_ec::pairing::Pairing<G1Affine = Affine<Self::Group1>, G2Affine = Affine<Self::Group2>>
{
    type Fq: BaseField;
    type Group1: Group<Fq = Self::Fq>;
    type Group2: Group<Fq = Self::Fq>;

    /// The second half of RFC 9380's `hash_to_curve`.
    fn map_to_g2(first: Fq2<Self::Fq>, second: Fq2<Self::Fq>) -> Self::G2Affine;

    /// The pairing for an engine that multiplies eight elements about as fast as one.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    fn wide_pairing<F: FqLanes<Scalar = Self::Fq>>() -> Pairing<Self> {
        Pairing::ARKWORKS
    }
}

/// The field of G1's coordinates. Its modulus p is 3 modulo 4.
pub trait BaseField: Montgomery {
    /// Fq\[i\] / (i² + 1), the field of G2's.
    type Extension: Fp2Config<Fp = Self>;
}

/// A field as arkworks holds it: v as v·2^(64·words) mod p.
pub trait Montgomery: PrimeField {
    const MODULUS_WORDS: &[u64];

    /// -1/p modulo 2^64
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    const MINUS_INVERSE: u64;

    fn held(&self) -> Self::BigInt;

    /// `held` is below p.
    fn from_held(held: Self::BigInt) -> Self;
}

impl<T: MontConfig<WORDS>, const WORDS: usize> Montgomery for Fp<MontBackend<T, WORDS>, WORDS> {
    const MODULUS_WORDS: &[u64] = &T::MODULUS.0;
    const MINUS_INVERSE: u64 = T::INV;

    fn held(&self) -> Self::BigInt {
        self.0
    }

    fn from_held(held: Self::BigInt) -> Self {
        Self::new_unchecked(held)
    }
}
