// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {ILitePoT} from "../ILitePoT.sol";
import {IBondedLitePoT} from "./IBondedLitePoT.sol";

/// @title The blobs of EIP-4844, as arrays of words
library Blobs {
    uint256 internal constant WORDS = 4096;

    address private constant POINT_EVALUATION = address(0x0a);
    uint256 private constant MODULUS = 0x73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001;
    /// @dev 7^((MODULUS - 1) / WORDS)
    uint256 private constant OMEGA = 0x564c0a11a0f704f4fc3e8acfe0f8245f0ad1347b378fbf96e206da11a5d36306;

    /// @dev The versioned hashes of this transaction's blobs, of which there must be exactly `count`.
    function carried(uint256 count) internal view returns (bytes32[] memory hashes) {
        require(blobhash(count - 1) != 0 && blobhash(count) == 0, IBondedLitePoT.WrongBlobCount());
        hashes = new bytes32[](count);
        for (uint256 i; i < count; ++i) {
            hashes[i] = blobhash(i);
        }
    }

    /// @dev The versioned hash of a blob that `witness` shows to hold `words`, from position `first` on.
    /// A failed call reverts, so neither a false witness nor a lack of gas can pass for a fault.
    function holding(bytes calldata words, uint256 first, bytes calldata witness)
        internal
        view
        returns (bytes32 versionedHash)
    {
        bytes calldata commitment = witness[:48];
        versionedHash = bytes32(uint256(1) << 248 | uint248(uint256(sha256(commitment))));
        for (uint256 i; i < words.length / 32; ++i) {
            bytes32 word = bytes32(words[32 * i:]);
            bytes calldata proof = witness[48 * (i + 1):48 * (i + 2)];
            (bool ok, bytes memory output) =
                POINT_EVALUATION.staticcall(abi.encodePacked(versionedHash, _point(first + i), word, commitment, proof));
            require(ok && output.length == 64, ILitePoT.InvalidOpening());
        }
    }

    /// @dev OMEGA^rev(position). Squaring while reading the 12 bits from the lowest is what reverses them.
    function _point(uint256 position) private pure returns (uint256 z) {
        z = 1;
        for (uint256 bit = 1; bit < WORDS; bit <<= 1) {
            z = mulmod(z, z, MODULUS);
            if (position & bit != 0) z = mulmod(z, OMEGA, MODULUS);
        }
    }
}
