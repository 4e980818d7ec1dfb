//! The twist that holds G2: its endomorphism ψ, and the map onto G2 from Fq2.

use ark_bn254::{Fq2, G2Affine, G2Projective, g2};
use ark_ec::bn::BnConfig;
use ark_ec::short_weierstrass::SWCurveConfig;
use ark_ec::{CurveGroup, PrimeGroup};
use ark_ff::{AdditiveGroup, BigInteger, Field, PrimeField, Zero};

use crate::lanes::projective::signed_digits;

/// The x from which the polynomials of the BN family give p and q.
const SEED: u64 = ark_bn254::Config::X[0];

/// ψ(x, y) = (`PSI[0]`·x̄, `PSI[1]`·ȳ)
pub const PSI: [Fq2; 2] = [
    ark_bn254::Config::TWIST_MUL_BY_Q_X,
    ark_bn254::Config::TWIST_MUL_BY_Q_Y,
];

/// x from the top down, in digits that are zero or odd, and between ±8.
pub fn seed_digits() -> Vec<i64> {
    signed_digits(SEED, 4)
}

/// The second half of RFC 9380's `hash_to_curve`.
pub fn map_to_g2(first: Fq2, second: Fq2) -> G2Affine {
    clear_cofactor(map_to_twist(first) + map_to_twist(second)).into_affine()
}

/// Shallue-van de Woestijne with Z = 1: RFC 9380, section 6.6.1.
fn map_to_twist(u: Fq2) -> G2Affine {
    let g = |x: Fq2| x.square() * x + g2::Config::COEFF_B;
    let (one, three) = (Fq2::ONE, Fq2::from(3));
    let scaled_square = u.square() * g(one);
    let (plus, minus) = (one + scaled_square, one - scaled_square);
    let inverse = (plus * minus).inverse().unwrap_or(Fq2::ZERO);
    let root = (-g(one) * three).sqrt().expect("Z = 1 suits this curve");
    let offset = u * minus * inverse * with_sign(root, false);
    let centre = -one / one.double();
    let third = one - g(one) * Fq2::from(4) / three * (plus.square() * inverse).square();
    [centre - offset, centre + offset, third]
        .into_iter()
        .find_map(|x| Some(G2Affine::new_unchecked(x, with_sign(g(x).sqrt()?, sign(u)))))
        .expect("one of the three candidates is always on the twist")
}

/// The RFC's `sgn0`.
fn sign(value: Fq2) -> bool {
    let leading = if value.c0.is_zero() {
        value.c1
    } else {
        value.c0
    };
    leading.into_bigint().is_odd()
}

fn with_sign(value: Fq2, wanted: bool) -> Fq2 {
    if sign(value) == wanted { value } else { -value }
}

/// x·P + ψ(3x·P) + ψ²(x·P) + ψ³(P), after Fuentes-Castañeda et al.
fn clear_cofactor(point: G2Projective) -> G2Projective {
    let by_seed = point.mul_bigint([SEED]);
    [by_seed, by_seed.double() + by_seed, by_seed]
        .into_iter()
        .fold(point, |total, term| psi(total) + term)
}

fn psi(point: G2Projective) -> G2Projective {
    let [x, y, z] = [point.x, point.y, point.z].map(|value| Fq2::new(value.c0, -value.c1));
    G2Projective::new_unchecked(x * PSI[0], y * PSI[1], z)
}
