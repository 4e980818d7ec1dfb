//! BN254, encoded as in EIP-196 and EIP-197. An element of G1 is x + 2^254·(y mod 2).

mod fq12;
mod pairing;
mod twist;

use ark_bn254::{Bn254, Fq, Fq2, Fq2Config, G1Affine, G2Affine, g1, g2};
use ark_ff::{BigInt, BigInteger, PrimeField};

use super::{BaseField, Curve};
use crate::compression::{self, Compressed};
use crate::encoding::{Layout, read_big_endian, write_big_endian};
use crate::group::Group;
use crate::lanes::affine::AffineLanes;
use crate::lanes::projective::GroupLaw;
use crate::lanes::quadratic::Quadratic;
use crate::lanes::{FqLanes, Lanes, Mask};
use crate::pairing::Pairing;
use twist::{PSI, seed_digits};

const WORD_BYTES: usize = 32;

const WIRE: Layout = Layout {
    number_bytes: WORD_BYTES,
    imaginary_first: true,
    montgomery: false,
};

/// Bit 254, within the top limb.
const SIGN_BIT: u64 = 1 << 62;

impl Curve for Bn254 {
    type Fq = Fq;
    type Group1 = g1::Config;
    type Group2 = g2::Config;

    fn map_to_g2(first: Fq2, second: Fq2) -> G2Affine {
        twist::map_to_g2(first, second)
    }

    fn wide_pairing<F: FqLanes<Scalar = Fq>>() -> Pairing<Self> {
        pairing::pairing::<F>()
    }
}

impl BaseField for Fq {
    type Extension = Fq2Config;
}

impl Compressed for g1::Config {
    fn parse(element: &[u8]) -> Option<(Fq, bool)> {
        let mut word = read_big_endian::<BigInt<4>>(element);
        let odd = word.0[3] & SIGN_BIT != 0;
        word.0[3] &= !SIGN_BIT;
        Some((Fq::from_bigint(word)?, odd))
    }

    fn sign(y: Fq) -> bool {
        y.into_bigint().is_odd()
    }
}

impl Group for g1::Config {
    const WIRE: Layout = WIRE;
    const ELEMENT_BYTES: usize = WORD_BYTES;
    const IDENTITY_HAS_ELEMENT: bool = false;

    type Fq = Fq;
    type Lanes<F: FqLanes<Scalar = Fq>> = F;

    fn read<F: FqLanes<Scalar = Fq>>(elements: &[u8], points: &mut [G1Affine]) -> usize {
        compression::decompress::<Self, F>(elements, points)
    }

    fn write(point: &G1Affine, element: &mut [u8]) {
        let mut word = point.x.into_bigint();
        word.0[3] |= SIGN_BIT * u64::from(Self::sign(point.y));
        write_big_endian(word, element);
    }

    fn members<F: FqLanes<Scalar = Fq>>(_: &AffineLanes<F>) -> Mask {
        Mask::MAX
    }
}

impl Group for g2::Config {
    const WIRE: Layout = WIRE;
    const ELEMENT_BYTES: usize = 4 * WORD_BYTES;

    type Fq = Fq;
    type Lanes<F: FqLanes<Scalar = Fq>> = Quadratic<F>;

    /// (x + 1)·P + ψ(x·P) + ψ²(x·P) = ψ³(2x·P)
    ///
    /// The twist's group is cyclic and its order has no square factor, so this endomorphism acts
    /// on each prime-order part as a scalar. That is zero on G2 and on no other part, as the tests
    /// show with a point of each order.
    fn members<F: FqLanes<Scalar = Fq>>(points: &AffineLanes<Quadratic<F>>) -> Mask {
        let law = GroupLaw::of::<Self>();
        let point = law.lift(points);
        let by_seed = law.multiply(&point, &seed_digits());
        let mut total = law.double(&by_seed).negated();
        for _ in 0..3 {
            total = law.add(&total.psi(PSI), &by_seed);
        }
        law.add(&total, &point).z.zero_lanes()
    }
}
