//! The pairing with Fq12's multiplications spread across lanes.
//!
//! Locating a fault takes one pairing check for each halving, and each waits for the last, so only
//! a faster single pairing helps. The lines still come from arkworks, and so does every value that
//! the tests compare with.

use ark_bn254::{Bn254, Config, Fq, Fq2, Fq12, G1Affine};
use ark_ec::AffineRepr;
use ark_ec::bn::{BnConfig, G2Prepared};
use ark_ff::{AdditiveGroup, Field};

use super::fq12::{Multiplier, Wide, pack, unpack};
use super::twist::seed_digits;
use crate::lanes::{FqLanes, LANES, Lanes};
use crate::pairing::Pairing;

/// The powers of w that a line has.
const LINE_POWERS: [usize; 3] = [0, 1, 3];

pub const fn pairing<F: FqLanes<Scalar = Fq>>() -> Pairing<Bn254> {
    Pairing {
        miller_loop: miller_loop::<F>,
        final_exponentiation: final_exponentiation::<F>,
    }
}

fn miller_loop<F: FqLanes<Scalar = Fq>>(point: &G1Affine, lines: &G2Prepared<Config>) -> Fq12 {
    let Some((x, y)) = point.xy().filter(|_| !lines.infinity) else {
        return Fq12::ONE;
    };
    let field = Multiplier::<F>::new();
    let at_point = line([y, x, Field::ONE].map(Fq2::from_base_prime_field));
    let mut lines = lines
        .ell_coeffs
        .iter()
        .map(|&coefficients| line(coefficients.into()) * at_point);
    let times_line = |value, line| field.multiply_sparse(&value, &line, &LINE_POWERS);

    let mut value = pack(Fq12::ONE);
    for &digit in Config::ATE_LOOP_COUNT.iter().rev().skip(1) {
        // A tangent for the doubling, and a chord too if the digit adds.
        let count = if digit == 0 { 1 } else { 2 };
        value = lines
            .by_ref()
            .take(count)
            .fold(field.multiply(&value, &value), times_line);
    }
    // What remains are the two chords through the point's Frobenius images.
    unpack(lines.fold(value, times_line))
}

fn line<F: FqLanes<Scalar = Fq>>(coefficients: [Fq2; 3]) -> Wide<F> {
    let mut lanes = [Fq2::ZERO; LANES];
    for (power, coefficient) in LINE_POWERS.into_iter().zip(coefficients) {
        lanes[power] = coefficient;
    }
    Wide::pack(lanes)
}

/// Raises to a multiple of (p¹² - 1) / q that is prime to q, after Fuentes-Castañeda et al.
fn final_exponentiation<F: FqLanes<Scalar = Fq>>(value: Fq12) -> Option<Fq12> {
    // From this power p⁶ - 1 on, the conjugate is the inverse.
    let unitary = conjugate(value) * value.inverse()?;
    let f = unitary.frobenius_map(2) * unitary;

    let f_2x = raise_to_seed::<F>(f).square();
    let f_6x = f_2x.square() * f_2x;
    let f_6xx = raise_to_seed::<F>(f_6x);
    let f_12xxx = raise_to_seed::<F>(f_6xx).square();

    // The rest of the exponent is λ_0 + λ_1·p + λ_2·p² + λ_3·p³, with λ_2 = 6x + 6x² + 12x³.
    let f_lambda_2 = f_6x * f_6xx * f_12xxx;
    let f_lambda_1 = f_lambda_2 * conjugate(f_2x);
    let f_lambda_3 = f_lambda_1 * conjugate(f);
    let f_lambda_0 = f_lambda_2 * f_6xx * f;
    Some(
        f_lambda_0
            * f_lambda_1.frobenius_map(1)
            * f_lambda_2.frobenius_map(2)
            * f_lambda_3.frobenius_map(3),
    )
}

fn conjugate(value: Fq12) -> Fq12 {
    Fq12::new(value.c0, -value.c1)
}

/// value^x, for a value whose conjugate is its inverse.
fn raise_to_seed<F: FqLanes<Scalar = Fq>>(value: Fq12) -> Fq12 {
    const ODD_POWERS_OF_W: u8 = 0b10_1010;
    let field = Multiplier::<F>::new();
    let mut odd_powers = [pack(value); 4];
    let square = field.multiply(&odd_powers[0], &odd_powers[0]);
    for i in 1..odd_powers.len() {
        odd_powers[i] = field.multiply(&odd_powers[i - 1], &square);
    }

    let mut result = pack(Fq12::ONE);
    for digit in seed_digits() {
        result = field.multiply(&result, &result);
        if digit != 0 {
            let mut factor = odd_powers[digit.unsigned_abs() as usize / 2];
            if digit < 0 {
                factor.assign(ODD_POWERS_OF_W, &-factor);
            }
            result = field.multiply(&result, &factor);
        }
    }
    unpack(result)
}
