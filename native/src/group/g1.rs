//! An element of G1 is x + 2^254·(y mod 2), so decoding one takes a square root.

use std::array::from_fn;
use std::sync::LazyLock;

use ark_bn254::{Fq, G1Affine, g1};
use ark_ec::short_weierstrass::SWCurveConfig;
use ark_ff::{BigInteger, PrimeField};

use super::Group;
use crate::encoding::{WORD_BYTES, read_word, write_word};
use crate::lanes::{FqLanes, LANES};

/// Bit 254, within the top limb.
const SIGN_BIT: u64 = 1 << 62;

/// Each squaring waits for the one before it, so several chains are needed to keep a core busy.
const CHAINS: usize = 4;

impl Group for g1::Config {
    const ELEMENT_BYTES: usize = WORD_BYTES;
    const DECODE_WIDTH: usize = CHAINS * LANES;

    type Lanes<F: FqLanes> = F;

    fn decode<F: FqLanes>(elements: &[u8], points: &mut [G1Affine]) -> usize {
        let mut odd = [false; Self::DECODE_WIDTH];
        let mut xs = [[Fq::default(); LANES]; CHAINS];
        let mut count = 0;
        for (x, is_odd) in elements.chunks_exact(WORD_BYTES).map_while(parse) {
            (xs[count / LANES][count % LANES], odd[count]) = (x, is_odd);
            count += 1;
        }

        let b = F::splat(Self::COEFF_B);
        let squares = xs.map(F::pack).map(|x| x.square() * x + b);
        let mut roots = squares;
        raise_to_root_exponent(&mut roots[..count.div_ceil(LANES)]);

        let on_curve: [_; CHAINS] = from_fn(|i| (roots[i].square() - squares[i]).zero_lanes());
        let ys = roots.map(F::unpack);
        for (index, point) in points[..count].iter_mut().enumerate() {
            let (chain, lane) = (index / LANES, index % LANES);
            if on_curve[chain] >> lane & 1 == 0 {
                return index;
            }
            let y = ys[chain][lane];
            let y = if is_odd(y) == odd[index] { y } else { -y };
            *point = G1Affine::new_unchecked(xs[chain][lane], y);
        }
        count
    }

    fn encode(point: &G1Affine, element: &mut [u8]) {
        let mut word = point.x.into_bigint();
        word.0[3] |= SIGN_BIT * u64::from(is_odd(point.y));
        write_word(word, element);
    }
}

/// x and whether y is odd, unless x is not below p.
fn parse(element: &[u8]) -> Option<(Fq, bool)> {
    let mut word = read_word(element);
    let odd = word.0[3] & SIGN_BIT != 0;
    word.0[3] &= !SIGN_BIT;
    Some((Fq::from_bigint(word)?, odd))
}

fn is_odd(value: Fq) -> bool {
    value.into_bigint().is_odd()
}

const WINDOW_BITS: usize = 4;

/// (p + 1) / 4 in sliding windows: from the top, each bit's odd digit, or else zero.
static ROOT_EXPONENT: LazyLock<Vec<usize>> = LazyLock::new(|| {
    let mut exponent = Fq::MODULUS >> 2;
    exponent.add_with_carry(&1_u8.into());
    let mut digits = Vec::new();
    while !exponent.is_zero() {
        let digit = if exponent.is_odd() {
            exponent.0[0] % (1 << WINDOW_BITS)
        } else {
            0
        };
        exponent.0[0] -= digit;
        exponent.div2();
        digits.push(digit as usize);
    }
    digits.reverse();
    digits
});

/// Raises up to `CHAINS` values to (p + 1) / 4. As p ≡ 3 (mod 4), that is a root of any square.
fn raise_to_root_exponent<F: FqLanes>(values: &mut [F]) {
    F::vectorize(
        #[inline(always)]
        || {
            let mut odd_powers = Vec::with_capacity(values.len());
            for value in values.iter_mut() {
                let mut powers = [*value; 1 << (WINDOW_BITS - 1)];
                let square = value.square();
                for i in 1..powers.len() {
                    powers[i] = powers[i - 1] * square;
                }
                *value = powers[ROOT_EXPONENT[0] / 2];
                odd_powers.push(powers);
            }
            for &digit in &ROOT_EXPONENT[1..] {
                for value in values.iter_mut() {
                    *value = value.square();
                }
                if digit != 0 {
                    for (value, powers) in values.iter_mut().zip(&odd_powers) {
                        *value = *value * powers[digit / 2];
                    }
                }
            }
        },
    );
}
