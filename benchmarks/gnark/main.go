// Command gnark is the gnark-crypto contender. benchmarks/contenders.py describes its protocol.
package main

import (
	"bufio"
	"flag"
	"fmt"
	"log"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
)

func main() {
	flag.Parse()
	requests := bufio.NewScanner(os.Stdin)
	for requests.Scan() {
		elapsed, err := serve(strings.Split(requests.Text(), "\t"))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(elapsed.Seconds())
	}
}

func serve(request []string) (time.Duration, error) {
	if len(request) != 5 {
		return 0, fmt.Errorf("a request has 5 fields, not %d", len(request))
	}
	task, inputPath, outputPath := request[0], request[3], request[4]
	n, err := strconv.Atoi(request[1])
	if err != nil {
		return 0, err
	}
	var r fr.Element
	if _, err := r.SetString(request[2]); err != nil {
		return 0, err
	}
	input, err := os.ReadFile(inputPath)
	if err != nil {
		return 0, err
	}

	started := time.Now()
	powers, valid := decode(input, n)
	output := []byte("ill-formed")
	switch {
	case !valid:
	case task == "check":
		if powers.wellFormed() {
			output = []byte("well-formed")
		}
	case task == "contribute":
		powers.raiseInParallel(&r)
		output = powers.encode()
	case task == "update-monomials":
		powers.updateMonomials(&r)
		output = powers.encode()
	default:
		return 0, fmt.Errorf("unknown task %q", task)
	}
	return time.Since(started), os.WriteFile(outputPath, output, 0o600)
}
