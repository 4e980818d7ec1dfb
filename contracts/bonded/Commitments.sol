// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {ILitePoT} from "../ILitePoT.sol";
import {Merkle} from "../Merkle.sol";
import {Blobs} from "./Blobs.sol";
import {IBondedLitePoT} from "./IBondedLitePoT.sol";

/// @title How a string's bytes reach the chain, and how one element is opened
/// @dev Nothing here knows a point from other bytes of its size.
abstract contract Commitments is IBondedLitePoT {
    uint256 private constant CALLDATA = 1;
    uint256 private constant BLOBS = 2;
    /// @dev Short enough that a string never depends on history that nodes have pruned.
    uint256 private constant CHUNK_LIFETIME = 24 hours;

    uint256 public immutable carrier;
    uint256 public immutable n;
    uint256 public immutable k;
    uint256 public immutable chunkSize;
    /// @dev The words in a G1 element. A key has twice as many, and a G2 point four times.
    uint256 internal immutable width;
    uint256 private immutable chunkCount;
    uint256 private immutable g1Depth;
    uint256 private immutable g2Depth;

    mapping(bytes32 chunkRoot => uint256 timestamp) public chunkPublishedAt;

    /// @dev A string that cannot be read from the transaction cannot be disproved. An account with
    /// delegated code (EIP-7702) is its own origin, and could make the bytes up while it runs.
    modifier onlyDirectCall() {
        require(msg.sender == tx.origin && msg.sender.code.length == 0, ILitePoT.NotDirectCall());
        _;
    }

    constructor(Terms memory terms, uint256 width_) {
        (carrier, n, k, chunkSize, width) = (terms.carrier, terms.n, terms.k, terms.chunkSize, width_);
        require(n >= 2 && n <= 1 << 20 && k >= 1 && k <= 256, ILitePoT.InvalidShape());
        require(chunkSize <= 1 << 20 && chunkSize == 1 << Merkle.depthFor(chunkSize), ILitePoT.InvalidShape());
        uint256 leaves = carrier == BLOBS ? _blobsInChunk() : chunkSize;
        require(carrier == CALLDATA || (carrier == BLOBS && leaves >= 1 && leaves <= 4), ILitePoT.InvalidShape());

        chunkCount = (n + chunkSize - 1) / chunkSize;
        g1Depth = Merkle.depthFor(leaves) + Merkle.depthFor(chunkCount);
        g2Depth = Merkle.depthFor(k);
    }

    function publishChunk(bytes calldata points) external onlyDirectCall returns (bytes32 chunkRoot) {
        chunkRoot = _chunkRoot(points);
        chunkPublishedAt[chunkRoot] = block.timestamp;
        emit ILitePoT.ChunkPublished(chunkRoot);
    }

    /// @dev Checks that the whole string is there to be read, and returns its commitment.
    function _commit(bytes calldata head, bytes32[] calldata chunkRoots, bytes calldata g2)
        internal
        view
        returns (bytes32)
    {
        uint256 size = 128 * width;
        require(chunkRoots.length == chunkCount - 1 && g2.length == size * k, ILitePoT.WrongLength());

        bytes32[] memory g1Nodes = new bytes32[](1 << Merkle.depthFor(chunkCount));
        g1Nodes[0] = _chunkRoot(head);
        for (uint256 i; i < chunkRoots.length; ++i) {
            uint256 publishedAt = chunkPublishedAt[chunkRoots[i]];
            require(
                publishedAt != 0 && block.timestamp <= publishedAt + CHUNK_LIFETIME,
                ILitePoT.ChunkNotFresh(chunkRoots[i])
            );
            g1Nodes[i + 1] = chunkRoots[i];
        }
        bytes32[] memory g2Leaves = new bytes32[](1 << g2Depth);
        for (uint256 j; j < k; ++j) {
            g2Leaves[j] = keccak256(g2[size * j:size * (j + 1)]);
        }
        return Merkle.parent(_root(g1Nodes), _root(g2Leaves));
    }

    /// @dev The bytes at `(group, index)`. The fixed length of the path is what keeps an inner node
    /// from passing as a leaf.
    function _open(bytes32 commitment, uint8 group, uint256 index, Opening calldata opening)
        internal
        view
        returns (bytes calldata element)
    {
        uint256 last = group == 1 ? chunkCount * chunkSize : group == 2 ? k : 0;
        require(index >= 1 && index <= last, ILitePoT.InvalidPosition());
        element = opening.element;
        bool inBlob = group == 1 && carrier == BLOBS;
        require(
            element.length == (group == 1 ? 32 : 128) * width
                && opening.path.length == (group == 1 ? g1Depth : g2Depth) + 1
                && opening.witness.length == (inBlob ? 48 * (1 + width) : 0),
            ILitePoT.InvalidOpening()
        );

        bytes32 leaf;
        uint256 position = index - 1;
        if (inBlob) {
            leaf = Blobs.holding(element, position * width % Blobs.WORDS, opening.witness);
            position = position * width / Blobs.WORDS;
        } else {
            leaf = element.length == 32 ? bytes32(element) : keccak256(element);
            // The G2 tree is the commitment's right half.
            if (group == 2) position |= 1 << g2Depth;
        }
        require(Merkle.climb(leaf, position, opening.path) == commitment, ILitePoT.InvalidOpening());
    }

    /// @dev The hash of a two-word element is the parent of its words, so one tree serves both curves.
    function _chunkRoot(bytes calldata points) private view returns (bytes32) {
        require(points.length == (carrier == BLOBS ? 0 : 32 * width * chunkSize), ILitePoT.WrongLength());
        return carrier == BLOBS ? _root(Blobs.carried(_blobsInChunk())) : Merkle.rootOfWords(points);
    }

    function _blobsInChunk() private view returns (uint256) {
        return chunkSize * width / Blobs.WORDS;
    }

    function _root(bytes32[] memory leaves) private pure returns (bytes32) {
        return Merkle.fold(abi.encodePacked(leaves));
    }
}
