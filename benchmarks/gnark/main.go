// Command gnark is the gnark-crypto contender. benchmarks/contenders.py describes its protocol.
package main

import (
	"bufio"
	"flag"
	"fmt"
	"log"
	"math/big"
	"os"
	"strconv"
	"strings"
	"time"
)

func main() {
	flag.Parse()
	switch name := flag.Arg(0); name {
	case "bn254":
		serveAll(newBN254())
	case "bls12-381":
		serveAll(newBLS12381())
	default:
		log.Fatalf("unknown curve %q", name)
	}
}

func serveAll[A, B any](c curve[A, B]) {
	requests := bufio.NewScanner(os.Stdin)
	for requests.Scan() {
		elapsed, err := serve(c, strings.Split(requests.Text(), "\t"))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(elapsed.Seconds())
	}
}

func serve[A, B any](c curve[A, B], request []string) (time.Duration, error) {
	if len(request) != 5 {
		return 0, fmt.Errorf("a request has 5 fields, not %d", len(request))
	}
	task, inputPath, outputPath := request[0], request[3], request[4]
	n, err := strconv.Atoi(request[1])
	if err != nil {
		return 0, err
	}
	r, ok := new(big.Int).SetString(request[2], 10)
	if !ok {
		return 0, fmt.Errorf("r is not a decimal number")
	}
	input, err := os.ReadFile(inputPath)
	if err != nil {
		return 0, err
	}

	started := time.Now()
	g1, validG1 := c.g1.read(input[:n*c.g1.elementBytes])
	g2, validG2 := c.g2.read(input[n*c.g1.elementBytes:])
	output := []byte("ill-formed")
	switch {
	case !validG1 || !validG2:
	case task == "check":
		if c.sameRatioMany(g1, g2) == nil {
			output = []byte("well-formed")
		}
	case task == "contribute":
		output = append(c.g1.raise(g1[1:], r, c.order), c.g2.raise(g2[1:], r, c.order)...)
	case task == "lagrange":
		started = time.Now()
		points, err := c.toLagrange(g1[:n])
		elapsed := time.Since(started)
		if err != nil {
			return 0, err
		}
		return elapsed, os.WriteFile(outputPath, c.g1.write(points), 0o600)
	default:
		return 0, fmt.Errorf("unknown task %q", task)
	}
	return time.Since(started), os.WriteFile(outputPath, output, 0o600)
}
