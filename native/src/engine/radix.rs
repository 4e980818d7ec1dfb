//! One number in limbs of fewer than 64 bits, lowest first.

/// From 64-bit words.
#[inline(always)]
pub const fn split<const N: usize>(words: &[u64], bits: u32) -> [u64; N] {
    let mut limbs = [0; N];
    let mut limb = 0;
    while limb < N {
        let (word, shift) = place(limb, bits);
        let pair = word_at(words, word + 1) << 64 | word_at(words, word);
        limbs[limb] = (pair >> shift) as u64 % (1 << bits);
        limb += 1;
    }
    limbs
}

/// Into 64-bit words that start as zeros, and have room for it.
#[inline(always)]
pub fn join<const N: usize>(limbs: [u64; N], bits: u32, words: &mut [u64]) {
    for (limb, value) in limbs.into_iter().enumerate() {
        let (word, shift) = place(limb, bits);
        let pair = u128::from(value) << shift;
        words[word] |= pair as u64;
        if let Some(next) = words.get_mut(word + 1) {
            *next |= (pair >> 64) as u64;
        }
    }
}

pub const fn doubled<const N: usize>(mut limbs: [u64; N], bits: u32) -> [u64; N] {
    let (mut limb, mut carry) = (0, 0);
    while limb < N {
        let sum = 2 * limbs[limb] + carry;
        (limbs[limb], carry) = (sum % (1 << bits), sum >> bits);
        limb += 1;
    }
    limbs
}

/// Takes the modulus off once, if it fits.
pub const fn reduced<const N: usize>(limbs: [u64; N], modulus: [u64; N], bits: u32) -> [u64; N] {
    let (mut rest, mut limb, mut borrow) = (limbs, 0, 0);
    while limb < N {
        let difference = limbs[limb].wrapping_sub(modulus[limb] + borrow);
        (rest[limb], borrow) = (difference % (1 << bits), difference >> 63);
        limb += 1;
    }
    if borrow == 0 { rest } else { limbs }
}

/// The word in which a limb starts, and the bit within it.
#[inline(always)]
const fn place(limb: usize, bits: u32) -> (usize, usize) {
    (limb * bits as usize / 64, limb * bits as usize % 64)
}

#[inline(always)]
const fn word_at(words: &[u64], index: usize) -> u128 {
    if index < words.len() {
        words[index] as u128
    } else {
        0
    }
}
