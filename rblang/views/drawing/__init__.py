"""Block diagrams, fault trees and state diagrams: an outline is laid out as a picture, or written as DOT."""
