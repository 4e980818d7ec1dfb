// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

/// @title Keccak-256 Merkle trees over a power of two of leaves
library Merkle {
    /// @dev The root over the words of `leaves`. Beside calldata, this is what an update pays for, so
    /// subtrees of 32 leaves are hashed by straight-line code in one reused buffer: a loop would
    /// cost more than the hashing, and memory is priced by its square.
    function rootOfWords(bytes calldata leaves) internal pure returns (bytes32) {
        if (leaves.length < 0x400) {
            bytes memory copy = leaves;
            return fold(copy);
        }
        bytes memory roots = new bytes(leaves.length / 32);
        assembly ("memory-safe") {
            let work := mload(0x40)
            let out := roots
            let end := add(leaves.offset, leaves.length)
            for { let next := leaves.offset } lt(next, end) { next := add(next, 0x400) } {
                calldatacopy(work, next, 0x400)

                mstore(work, keccak256(work, 0x40))
                mstore(add(work, 0x20), keccak256(add(work, 0x40), 0x40))
                mstore(add(work, 0x40), keccak256(add(work, 0x80), 0x40))
                mstore(add(work, 0x60), keccak256(add(work, 0xc0), 0x40))
                mstore(add(work, 0x80), keccak256(add(work, 0x100), 0x40))
                mstore(add(work, 0xa0), keccak256(add(work, 0x140), 0x40))
                mstore(add(work, 0xc0), keccak256(add(work, 0x180), 0x40))
                mstore(add(work, 0xe0), keccak256(add(work, 0x1c0), 0x40))
                mstore(add(work, 0x100), keccak256(add(work, 0x200), 0x40))
                mstore(add(work, 0x120), keccak256(add(work, 0x240), 0x40))
                mstore(add(work, 0x140), keccak256(add(work, 0x280), 0x40))
                mstore(add(work, 0x160), keccak256(add(work, 0x2c0), 0x40))
                mstore(add(work, 0x180), keccak256(add(work, 0x300), 0x40))
                mstore(add(work, 0x1a0), keccak256(add(work, 0x340), 0x40))
                mstore(add(work, 0x1c0), keccak256(add(work, 0x380), 0x40))
                mstore(add(work, 0x1e0), keccak256(add(work, 0x3c0), 0x40))

                mstore(work, keccak256(work, 0x40))
                mstore(add(work, 0x20), keccak256(add(work, 0x40), 0x40))
                mstore(add(work, 0x40), keccak256(add(work, 0x80), 0x40))
                mstore(add(work, 0x60), keccak256(add(work, 0xc0), 0x40))
                mstore(add(work, 0x80), keccak256(add(work, 0x100), 0x40))
                mstore(add(work, 0xa0), keccak256(add(work, 0x140), 0x40))
                mstore(add(work, 0xc0), keccak256(add(work, 0x180), 0x40))
                mstore(add(work, 0xe0), keccak256(add(work, 0x1c0), 0x40))

                mstore(work, keccak256(work, 0x40))
                mstore(add(work, 0x20), keccak256(add(work, 0x40), 0x40))
                mstore(add(work, 0x40), keccak256(add(work, 0x80), 0x40))
                mstore(add(work, 0x60), keccak256(add(work, 0xc0), 0x40))

                mstore(work, keccak256(work, 0x40))
                mstore(add(work, 0x20), keccak256(add(work, 0x40), 0x40))

                out := add(out, 0x20)
                mstore(out, keccak256(work, 0x40))
            }
        }
        return fold(roots);
    }

    /// @dev The root over `first` and then the words of `rest`.
    function rootOfRoots(bytes32 first, bytes32[] calldata rest) internal pure returns (bytes32) {
        return fold(abi.encodePacked(first, rest));
    }

    /// @dev The root over the hashes of 128-byte elements, padded with zero words to 2^depth leaves.
    function rootOfHashes(bytes calldata elements, uint256 depth) internal pure returns (bytes32) {
        bytes memory leaves = new bytes(32 << depth);
        assembly ("memory-safe") {
            let work := mload(0x40)
            for { let done := 0 } lt(done, elements.length) { done := add(done, 0x80) } {
                calldatacopy(work, add(elements.offset, done), 0x80)
                mstore(add(add(leaves, 0x20), shr(2, done)), keccak256(work, 0x80))
            }
        }
        return fold(leaves);
    }

    /// @dev The root that `path` leads to from the leaf at `position`, counted from 0.
    function climb(bytes32 node, uint256 position, bytes32[] calldata path) internal pure returns (bytes32) {
        for (uint256 level; level < path.length; ++level) {
            node = (position >> level) & 1 == 0 ? parent(node, path[level]) : parent(path[level], node);
        }
        return node;
    }

    function parent(bytes32 left, bytes32 right) internal pure returns (bytes32 node) {
        assembly ("memory-safe") {
            mstore(0x00, left)
            mstore(0x20, right)
            node := keccak256(0x00, 0x40)
        }
    }

    /// @dev The least depth of a tree that holds `leaves` leaves.
    function depthFor(uint256 leaves) internal pure returns (uint256 depth) {
        while (1 << depth < leaves) ++depth;
    }

    /// @dev The root over the words of `nodes`, which it overwrites.
    function fold(bytes memory nodes) internal pure returns (bytes32 root) {
        assembly ("memory-safe") {
            let start := add(nodes, 0x20)
            for { let size := shr(1, mload(nodes)) } gt(size, 0x1f) { size := shr(1, size) } {
                for { let done := 0 } lt(done, size) { done := add(done, 0x20) } {
                    mstore(add(start, done), keccak256(add(start, shl(1, done)), 0x40))
                }
            }
            root := mload(start)
        }
    }
}
