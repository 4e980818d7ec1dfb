package main

import (
	"math/big"

	"github.com/consensys/gnark-crypto/ecc"
	blsfr "github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
	blskzg "github.com/consensys/gnark-crypto/ecc/bls12-381/kzg"
	bnfr "github.com/consensys/gnark-crypto/ecc/bn254/fr"
	bnkzg "github.com/consensys/gnark-crypto/ecc/bn254/kzg"
	"github.com/consensys/gnark-crypto/kzg"
)

// openings verifies that 1 + 2X + 3X² is 162 at 7, and then that it is 163.
func openings(setup kzg.SRS) (truth, lie error) {
	switch srs := setup.(type) {
	case *bnkzg.SRS:
		at := bnfr.NewElement
		polynomial := []bnfr.Element{at(1), at(2), at(3)}
		digest := must(bnkzg.Commit(polynomial, srs.Pk))
		proof := must(bnkzg.Open(polynomial, at(7), srs.Pk))
		truth = bnkzg.Verify(&digest, &proof, at(7), srs.Vk)
		proof.ClaimedValue = at(163)
		return truth, bnkzg.Verify(&digest, &proof, at(7), srs.Vk)
	case *blskzg.SRS:
		at := blsfr.NewElement
		polynomial := []blsfr.Element{at(1), at(2), at(3)}
		digest := must(blskzg.Commit(polynomial, srs.Pk))
		proof := must(blskzg.Open(polynomial, at(7), srs.Pk))
		truth = blskzg.Verify(&digest, &proof, at(7), srs.Vk)
		proof.ClaimedValue = at(163)
		return truth, blskzg.Verify(&digest, &proof, at(7), srs.Vk)
	}
	panic("unknown curve")
}

func own(curve ecc.ID, count uint64) kzg.SRS {
	if curve == ecc.BN254 {
		return must(bnkzg.NewSRS(count, big.NewInt(5)))
	}
	return must(blskzg.NewSRS(count, big.NewInt(5)))
}
