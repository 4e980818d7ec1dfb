// Command gnark uses a KZG setup file as an application would.
//
//	gnark CURVE prove FILE ROWS           makes and verifies a PLONK proof, with FILE.lagrange
//	gnark CURVE plonk-verifier FILE ROWS  prints the Solidity verifier of that proof
//	gnark CURVE groth16-verifier OUT      writes a Solidity verifier that rests on no such file
//	gnark CURVE open FILE                 says whether kzg.Verify takes a true and a false opening
//	gnark CURVE rewrite FILE OUT          writes the setup again, with compressed points
//	gnark CURVE own OUT COUNT             writes gnark's own setup for τ = 5, uncompressed
package main

import (
	"fmt"
	"os"
	"strconv"

	"github.com/consensys/gnark-crypto/ecc"
	"github.com/consensys/gnark-crypto/kzg"
	"github.com/consensys/gnark/backend/groth16"
	"github.com/consensys/gnark/backend/plonk"
	"github.com/consensys/gnark/constraint"
	"github.com/consensys/gnark/frontend"
	"github.com/consensys/gnark/frontend/cs/r1cs"
	"github.com/consensys/gnark/frontend/cs/scs"
	"github.com/consensys/gnark/logger"
)

// squares states that squaring X again and again never gives Y.
type squares struct {
	X     frontend.Variable
	Y     frontend.Variable `gnark:",public"`
	steps int
}

func (circuit *squares) Define(api frontend.API) error {
	x := circuit.X
	for range circuit.steps {
		x = api.Mul(x, x)
	}
	api.AssertIsDifferent(x, circuit.Y)
	return nil
}

func main() {
	logger.Disable()
	curve := map[string]ecc.ID{"bn254": ecc.BN254, "bls12-381": ecc.BLS12_381}[os.Args[1]]
	switch path := os.Args[3]; os.Args[2] {
	case "prove":
		prove(curve, path, must(strconv.Atoi(os.Args[4])))
	case "plonk-verifier":
		_, _, verifyingKey := setUp(curve, path, must(strconv.Atoi(os.Args[4])))
		check(verifyingKey.ExportSolidity(os.Stdout))
	case "groth16-verifier":
		_, verifyingKey, err := groth16.Setup(must(frontend.Compile(curve.ScalarField(), r1cs.NewBuilder, &squares{steps: 2})))
		check(err)
		check(verifyingKey.ExportSolidity(must(os.Create(path))))
	case "open":
		truth, lie := openings(load(curve, path))
		fmt.Println("true opening accepted:", truth == nil)
		fmt.Println("false opening accepted:", lie == nil)
	case "rewrite":
		must(load(curve, path).WriteTo(must(os.Create(os.Args[4]))))
	case "own":
		must(own(curve, must(strconv.ParseUint(os.Args[4], 10, 32))).WriteRawTo(must(os.Create(path))))
	}
}

func setUp(curve ecc.ID, path string, rows int) (constraint.ConstraintSystem, plonk.ProvingKey, plonk.VerifyingKey) {
	// The public input and the last assertion take three rows.
	system := must(frontend.Compile(curve.ScalarField(), scs.NewBuilder, &squares{steps: rows - 3}))
	provingKey, verifyingKey, err := plonk.Setup(system, load(curve, path), load(curve, path+".lagrange"))
	check(err)
	return system, provingKey, verifyingKey
}

func prove(curve ecc.ID, path string, rows int) {
	system, provingKey, verifyingKey := setUp(curve, path, rows)
	witness := must(frontend.NewWitness(&squares{X: 3, Y: 7}, curve.ScalarField()))
	proof := must(plonk.Prove(system, provingKey, witness))
	check(plonk.Verify(proof, verifyingKey, must(witness.Public())))
	fmt.Println("verified, rows:", system.GetNbConstraints()+system.GetNbPublicVariables())
}

func load(curve ecc.ID, path string) kzg.SRS {
	srs := kzg.NewSRS(curve)
	must(srs.ReadFrom(must(os.Open(path))))
	return srs
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
