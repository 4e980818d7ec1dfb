//! BLS12-381, encoded as in EIP-2537. An element of G1 is ZCash's 48-byte compressed point, as two
//! words that each have 8 zero bytes and then half of it.

use ark_bls12_381::{Bls12_381, Config, Fq, Fq2, Fq2Config, G1Affine, G2Affine, g1, g2};
use ark_ec::bls12::Bls12Config;
use ark_ec::hashing::curve_maps::wb::WBMap;
use ark_ec::hashing::map_to_curve_hasher::MapToCurve;
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{AdditiveGroup, BigInt, MontFp, PrimeField};

use super::{BaseField, Curve};
use crate::compression::{self, Compressed};
use crate::encoding::{Layout, read_big_endian, write_big_endian};
use crate::group::Group;
use crate::lanes::affine::AffineLanes;
use crate::lanes::projective::{GroupLaw, signed_digits};
use crate::lanes::quadratic::Quadratic;
use crate::lanes::{FqLanes, Lanes, Mask};

const WIRE: Layout = Layout {
    number_bytes: 64,
    imaginary_first: false,
    montgomery: false,
};

/// Within the top limb. The flag between these two marks the identity, which is no element.
const COMPRESSED_FLAG: u64 = 1 << 63;
const LARGER_Y_FLAG: u64 = 1 << 61;

/// ψ(x, y) = (x̄ / ξ^((p - 1) / 3), ȳ / ξ^((p - 1) / 2)), with ξ = 1 + i.
const PSI: [Fq2; 2] = [
    Fq2::new(
        Fq::ZERO,
        MontFp!(
            "0x1a0111ea397fe699ec02408663d4de85aa0d857d89759ad4897d29650fb85f9b409427eb4f49fffd8bfd00000000aaad"
        ),
    ),
    Fq2::new(
        MontFp!(
            "0x135203e60180a68ee2e9c448d77a2cd91c3dedd930b1cf60ef396489f61eb45e304466cf3e67fa0af1ee7b04121bdea2"
        ),
        MontFp!(
            "0x06af0e0437ff400b6831e36d6bd17ffe48395dabc2d3435e77f76e17009241c5ee67992f72ec05f4c81084fbede3cc09"
        ),
    ),
];

/// -x, for the x from which the polynomials of the BLS12 family give p and q.
fn seed_digits() -> Vec<i64> {
    signed_digits(Config::X[0], 2)
}

impl Curve for Bls12_381 {
    type Fq = Fq;
    type Group1 = g1::Config;
    type Group2 = g2::Config;

    fn map_to_g2(first: Fq2, second: Fq2) -> G2Affine {
        let [first, second] = [first, second]
            .map(|u| WBMap::<g2::Config>::map_to_curve(u).expect("the map is defined everywhere"));
        (first + second).into_affine().clear_cofactor()
    }
}

impl BaseField for Fq {
    type Extension = Fq2Config;
}

impl Compressed for g1::Config {
    fn parse(element: &[u8]) -> Option<(Fq, bool)> {
        let BigInt([a, b, c, 0, d, e, top, 0]) = read_big_endian(element) else {
            return None;
        };
        // Any other flags leave a number above p.
        let x = BigInt([a, b, c, d, e, (top ^ COMPRESSED_FLAG) & !LARGER_Y_FLAG]);
        Some((Fq::from_bigint(x)?, top & LARGER_Y_FLAG != 0))
    }

    fn sign(y: Fq) -> bool {
        y.into_bigint() > Fq::MODULUS_MINUS_ONE_DIV_TWO
    }
}

impl Group for g1::Config {
    const WIRE: Layout = WIRE;
    const ELEMENT_BYTES: usize = 64;
    const IDENTITY_HAS_ELEMENT: bool = false;

    type Fq = Fq;
    type Lanes<F: FqLanes<Scalar = Fq>> = F;

    fn read<F: FqLanes<Scalar = Fq>>(elements: &[u8], points: &mut [G1Affine]) -> usize {
        compression::decompress::<Self, F>(elements, points)
    }

    fn write(point: &G1Affine, element: &mut [u8]) {
        let [a, b, c, d, e, top] = point.x.into_bigint().0;
        let flags = COMPRESSED_FLAG | (LARGER_Y_FLAG * u64::from(Self::sign(point.y)));
        write_big_endian(BigInt([a, b, c, 0, d, e, top | flags, 0]), element);
    }

    /// φ(P) = -x²·P, after Scott, where φ multiplies the abscissa by a cube root of one.
    ///
    /// As φ² + φ + 1 = 0, such a point has (x⁴ - x² + 1)·P = 0, and that number is q.
    fn members<F: FqLanes<Scalar = Fq>>(points: &AffineLanes<F>) -> Mask {
        let (law, seed) = (GroupLaw::of::<Self>(), seed_digits());
        let mut point = law.lift(points);
        let by_square = law.multiply(&law.multiply(&point, &seed), &seed);
        point.x = point.x * F::splat(g1::BETA);
        law.add(&by_square, &point).z.zero_lanes()
    }
}

impl Group for g2::Config {
    const WIRE: Layout = WIRE;
    const ELEMENT_BYTES: usize = 4 * WIRE.number_bytes;

    type Fq = Fq;
    type Lanes<F: FqLanes<Scalar = Fq>> = Quadratic<F>;

    /// ψ(P) = x·P, after Scott.
    ///
    /// As ψ² - (x + 1)·ψ + p = 0, such a point has (p - x)·P = 0. That number is q times G1's
    /// cofactor, which is prime to G2's.
    fn members<F: FqLanes<Scalar = Fq>>(points: &AffineLanes<Quadratic<F>>) -> Mask {
        let law = GroupLaw::of::<Self>();
        let point = law.lift(points);
        let by_seed = law.multiply(&point, &seed_digits());
        law.add(&by_seed, &point.psi(PSI)).z.zero_lanes()
    }
}
